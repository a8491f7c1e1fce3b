"""The real command line, on a machine whose clock a test can set. Run it with `python -m`.

In the folder $RIG, `offset` holds a double that is added to the time of day, and `synchronized` stands for
systemd-timesyncd's mark. With $RIG_SPY set, every snapshot is also pickled to standard output.
"""

import mmap
import os
import pickle
import struct
import sys
import time
from pathlib import Path

from pvsplit_edge import cli
from pvsplit_edge.outputs.modbus import ModbusOutput
from pvsplit_edge.timing import clock

MODULE = "tests.support.rigged_daemon"


class Rig:
    """The test's side."""

    def __init__(self, folder):
        self.env, self.mark = {"RIG": str(folder)}, folder / "synchronized"
        (folder / "offset").write_bytes(bytes(8))
        self._offset, self._touches = _mapped(folder), 0

    def set_offset(self, offset_s):
        self._offset[0] = offset_s

    def synchronise(self):
        self._offset[0], self._touches = 0.0, self._touches + 1
        draft = self.mark.with_suffix(".draft")
        draft.touch()
        os.utime(draft, (self._touches, self._touches))
        draft.replace(self.mark)


def _mapped(folder):
    with (folder / "offset").open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), struct.calcsize("d"))).cast("d")


def _spy_on_snapshots():
    publish = ModbusOutput.publish

    def spied(output, snapshot):
        os.write(sys.stdout.fileno(), pickle.dumps((time.monotonic(), real_time(), snapshot)))
        publish(output, snapshot)

    ModbusOutput.publish = spied


if __name__ == "__main__":
    rig, real_time = Path(os.environ["RIG"]), time.time
    offset = _mapped(rig)
    time.time = lambda: real_time() + offset[0]
    clock._TIMESYNCD_MARK, clock._ADJTIMEX = rig / "synchronized", None
    if "RIG_SPY" in os.environ:
        _spy_on_snapshots()
    sys.exit(cli.main())
