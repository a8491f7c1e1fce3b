import json
import os
import re
import signal
import subprocess
import sys
import urllib.request

import pytest


def test_the_demo_tracks_the_truth_serves_its_page_and_cleans_up(tmp_path):
    command = [sys.executable, "-m", "pvsplit_trainer", "demo", "--keep-running"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env={**os.environ, "TMPDIR": str(tmp_path)}
    ) as demo:
        try:
            said = ""
            while "Ctrl-C" not in said:
                said += (line := demo.stdout.readline())
                assert line, said
            address = re.search(r"http://127\.0\.0\.1:\d+/", said)[0] + "api/status"
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert json.load(direct.open(address))["pv_kw"] > 1
        finally:
            demo.send_signal(signal.SIGTERM)
        assert demo.wait() == 0
    assert float(re.search(r"([\d.]+)% of the capacity", said)[1]) < 4
    first, *_, last = (list(map(float, row)) for row in re.findall(r"([\d.]+) kW +([\d.]+) kW", said))
    assert last[0] < first[0] and last[1] < first[1]  # Learning lowers the error, and narrows the band.
    assert not any(tmp_path.iterdir())
    with pytest.raises(OSError):
        direct.open(address)
