import argparse
from pathlib import Path

import pytest

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.options import add_reading_arguments, reading_options
from pvsplit_trainer.readers.read import read


class Desk:
    """Writes files into the working folder, and reads them with a command line's words."""

    notes = ""

    def write(self, name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def write_all(self, content):
        """One file, a list of them, or a dictionary by name."""
        files = (
            content
            if isinstance(content, dict)
            else {f"{at}.csv": each for at, each in enumerate(content if isinstance(content, list) else [content])}
        )
        return [self.write(*file) for file in files.items()]

    def read(self, *words, **keywords):
        parser = argparse.ArgumentParser()
        parser.add_argument("data", nargs="+", type=Path)
        add_reading_arguments(parser)
        args = parser.parse_args([str(word) for word in words])
        data, notes = read(args.data, reading_options(args), **keywords)
        self.notes = "\n".join(notes)
        return data

    def read_text(self, content, *options, **keywords):
        return self.read(self.write("data.csv", content), *options, **keywords)

    def refusal(self, *words, **keywords):
        with pytest.raises(InputError) as refused:
            self.read(*words, **keywords)
        return str(refused.value)

    def refusal_of_text(self, content, *options):
        return self.refusal(self.write("data.csv", content), *options)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Desk()
