import os
import stat

import pytest

from pvsplit_shared.files import replacing, write_whole


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "out.csv"
    write_whole(path, "old")
    with pytest.raises(OSError, match=r"No space.*out\.csv'$"), replacing(path) as stream:
        stream.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_links_and_pipes_stay_what_they_are(tmp_path):
    link, pipe = tmp_path / "link", tmp_path / "pipe"
    link.symlink_to("target")
    write_whole(link, "through")
    assert link.is_symlink()
    assert (tmp_path / "target").read_text() == "through"

    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_whole(pipe, "along")
        assert reader.read() == "along"
    assert stat.S_ISFIFO(pipe.stat().st_mode)
