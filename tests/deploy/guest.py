"""A throwaway Debian guest under QEMU, with real systemd and no network device. Commands go over a serial port."""

import re
import socket
import subprocess
import time
from contextlib import ExitStack

from tests.support.gateway import wait_for
from tests.support.programs import program

SUITE = "bookworm"
PYTHON = "3.11"
PACKAGES = "systemd,systemd-sysv,udev,kmod,dbus,python3,python3-venv,linux-image-amd64,mbpoll"
PATIENCE_S = 3600  # enough for a cold compile under emulation


def bootstrap(root):
    """From debootstrap's default mirror. A folder that has been filled before is used as it is."""
    if not (root / "initrd.img").exists():
        subprocess.run([program("debootstrap"), "--variant=minbase", f"--include={PACKAGES}", SUITE, root], check=True)


def _disk(folder, image, size):
    subprocess.run([program("mkfs.ext4"), "-q", "-d", folder, image, size], check=True)
    return ["-drive", f"file={image},format=raw,if=virtio,cache=unsafe"]


class Guest(ExitStack):
    """`payload` appears at /mnt. The mock buses become /dev/ttyS2, and a USB adapter that `plug_adapter` connects."""

    def __init__(self, root, payload, scratch, uart_bus, usb_bus):
        super().__init__()
        self._scratch = scratch
        self._command = [
            *(program("qemu-system-x86_64"), "-nodefaults", "-display", "none", "-nic", "none"),
            # Emulation works on every host, while nested KVM may hang. numpy needs more than the default processor.
            *("-accel", "tcg", "-cpu", "Nehalem", "-m", "1024"),
            *("-kernel", root / "vmlinuz", "-initrd", root / "initrd.img"),
            *("-append", "root=/dev/vda rw quiet console=ttyS0 systemd.debug_shell=ttyS1"),
            *_disk(root, scratch / "root.img", "4G"),
            *_disk(payload, scratch / "payload.img", "1G"),
            *("-serial", f"file:{scratch}/console.log", "-serial", f"unix:{scratch}/shell,server=on,wait=off"),
            *("-serial", f"tcp:127.0.0.1:{uart_bus.port},nodelay=on"),
            *("-device", "qemu-xhci", "-chardev", f"socket,id=usb,host=127.0.0.1,port={usb_bus.port},nodelay=on"),
            *("-monitor", f"unix:{scratch}/monitor,server=on,wait=off"),
        ]

    def boot(self):
        process = self.enter_context(subprocess.Popen(self._command, stdin=subprocess.DEVNULL))
        self.callback(process.kill)
        self._shell, self._monitor = self._connect("shell"), self._connect("monitor")
        self._greet()

    def reboot(self):
        self._shell.sendall(b"systemctl reboot; exec sleep infinity\n")
        self._greet()

    def plug_adapter(self):
        self._monitor.sendall(b"device_add usb-serial,chardev=usb\n")

    def attempt(self, command):
        """The exit status, and all that was printed."""
        self._shell.sendall(f'({command}) </dev/null >/run/out 2>&1; s=$?; cat /run/out; echo "<exit $s>"\n'.encode())
        ending = self._read_until(r"(?s)(.*)<exit (\d+)>\n")
        print(f"guest# {command}\n{ending[1]}", end="", flush=True)
        return int(ending[2]), ending[1].strip()

    def run(self, command):
        status, output = self.attempt(command)
        assert status == 0, output
        return output

    def wait_for(self, command):
        deadline_s = time.monotonic() + PATIENCE_S
        while (result := self.attempt(command))[0] != 0:
            assert time.monotonic() < deadline_s, result[1]
            time.sleep(3)
        return result[1]

    def _connect(self, name):
        peer = self.enter_context(socket.socket(socket.AF_UNIX))
        wait_for(lambda: peer.connect_ex(str(self._scratch / name)) == 0)
        peer.settimeout(PATIENCE_S)
        return peer

    def _greet(self):
        self._read_until("# $")
        self._shell.sendall(b"stty -echo; echo quiet$?; PS1= exec dash\n")  # dash prints nothing of its own.
        self._read_until("quiet0\n")
        self.wait_for("systemctl is-system-running --wait && mount -o ro /dev/vdb /mnt")

    def _read_until(self, pattern):
        received = b""
        while not (found := re.search(pattern, received.decode(errors="replace").replace("\r", ""))):
            chunk = self._shell.recv(1 << 16)
            assert chunk, "QEMU has exited"
            received += chunk
        return found
