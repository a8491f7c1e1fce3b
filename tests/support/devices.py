"""Mock Modbus devices on real sockets and ptys, which misbehave on demand. They share no code with the gateway."""

import itertools
import os
import random
import select
import socket
import struct
import threading
import time
import tty
from contextlib import suppress

# Below the range of outgoing connections, which could otherwise take a port while its server is down. For the same
# reason each test process has ports of its own, and hands them out in turn.
_WORKER, _WORKERS = int(os.getenv("PYTEST_XDIST_WORKER", "gw0")[2:]), int(os.getenv("PYTEST_XDIST_WORKER_COUNT", "1"))
_OWN_PORTS = range(10_000 + _WORKER, 32_000, _WORKERS)
_ports = itertools.cycle(random.SystemRandom().sample(_OWN_PORTS, len(_OWN_PORTS)))


def free_port():
    while True:
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port := next(_ports)))
            return port


def crc16(content, crc=0xFFFF):
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


def rtu_frame(unit, pdu):
    return bytes([unit]) + pdu + crc16(bytes([unit]) + pdu).to_bytes(2, "little")


def words(code, value, address):
    packed = struct.pack(">" + code, value)
    return dict(enumerate(struct.unpack(f">{len(packed) // 2}H", packed), address))


def sdm630(kw):
    return words("f", kw * 1000, 52)


def smp(wm2, exponent=1, status=8, mode=1):
    return {2: mode, 3: status} | words("h", exponent, 4) | words("h", round(wm2 * 10**exponent), 5)


def xy_md02(celsius):
    return words("h", round(celsius * 10), 1)


def telegram(import_kw, export_kw, checksum=True):
    body = (
        "/ISk5\\2MT382-1000\r\n\r\n1-3:0.2.8(50)\r\n1-0:1.8.1(123456.789*kWh)\r\n"
        f"1-0:1.7.0({import_kw:06.3f}*kW)\r\n1-0:2.7.0({export_kw:06.3f}*kW)\r\n"
        "1-0:21.7.0(01.111*kW)\r\n1-0:22.7.0(04.444*kW)\r\n!"
    ).encode()
    return body + (b"%04X" % crc16(body, 0) if checksum else b"") + b"\r\n"


class Unit:
    """`registers` is a dict, or a function that makes one for each request. `fault` is one of `FAULTS`, or None."""

    FAULTS = ("silent", "late", "garbage", "corrupt", "short", "exception", "wrong_function", "wrong_count", "reset")

    def __init__(self, registers, function=4, late_s=0.3):
        self.registers, self.function, self.late_s = registers, function, late_s
        self.fault = None
        self.once = []  # faults for the next requests, one each
        self.requests = []  # the latest: time, function, address, count

    def answer(self, function, address, count, fault):
        self.requests = [*self.requests[-200:], (time.monotonic(), function, address, count)]
        registers = self.registers() if callable(self.registers) else self.registers
        if function != self.function or fault == "exception":
            return bytes((function | 0x80, 4 if fault else 1))
        if any(at not in registers for at in range(address, address + count)):
            return bytes((function | 0x80, 2))
        values = [registers[at] for at in range(address, address + count)]
        if fault in ("wrong_function", "wrong_count"):
            values = [0x0101] * (count + (fault == "wrong_count"))
        function = 7 - function if fault == "wrong_function" else function
        return struct.pack(f">BB{len(values)}H", function, 2 * len(values), *values)


class _Bus:
    """Like a real line, it deals with one request at a time. It starts plugged in."""

    def __init__(self, units, rtu):
        self.units, self.rtu, self.echo, self.fixed_transaction = units, rtu, False, None
        self._random = random.Random(0)
        self._thread = None
        self.plug()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug(self):
        if self._thread is None:
            self._open()
            self._stopping, self._buffer = False, b""
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def unplug(self):
        if self._thread:
            self._stopping = True
            self._thread.join()
            self._thread = None
            self._close()

    def _run(self):
        while not self._stopping:
            with suppress(OSError):
                received = self._receive(0.02)
                self._buffer += received
                if replies := self._replies():
                    self._send(replies)

    def _replies(self):
        replies, size = b"", 8 if self.rtu else 12
        while len(self._buffer) >= size:
            frame, self._buffer = self._buffer[:size], self._buffer[size:]
            number, *request = struct.unpack(">BBHH", frame[:6] if self.rtu else frame[6:])
            replies += frame if self.echo else b""
            intact = frame == rtu_frame(frame[0], frame[1:6]) if self.rtu else frame[2:6] == b"\0\0\0\6"
            if intact and (unit := self.units.get(number)):
                fault = unit.once.pop(0) if unit.once else unit.fault
                replies += self._spoil(self._frame(frame, number, unit.answer(*request, fault)), fault)
                if fault == "late" and not self._stopping:
                    time.sleep(unit.late_s)
            received = self._receive(0)  # What was asked meanwhile is answered right behind.
            self._buffer += received
        return replies

    def _frame(self, request, number, pdu):
        if self.rtu:
            return rtu_frame(number, pdu)
        return (self.fixed_transaction or request[:2]) + request[2:4] + struct.pack(">HB", len(pdu) + 1, number) + pdu

    def _spoil(self, frame, fault):
        if fault == "reset":
            self._reset()
        if fault == "corrupt":  # TCP has its own checksum, so there only the header is spoilt.
            at = len(frame) - 3 if self.rtu else 1
            return frame[:at] + bytes([frame[at] ^ 0x10]) + frame[at + 1 :]
        if fault == "garbage":
            return self._random.randbytes(self._random.randrange(1, 40))
        return {"silent": b"", "reset": b"", "short": frame[:-1]}.get(fault, frame)


class TcpBus(_Bus):
    """With `rtu`, a transparent gateway: a late reply goes to whichever client is connected by then.

    On each new connection it ignores requests for `deaf_s`, and sends `greeting` just ahead of its first reply.
    """

    def __init__(self, units, rtu=False):
        self.port, self.connections = free_port(), 0
        self.deaf_s, self.greeting = 0.0, b""
        self.link = f"{'rtu+tcp' if rtu else 'tcp'}://127.0.0.1:{self.port}"
        super().__init__(units, rtu)

    def _open(self):
        self._listener, self._peer = socket.create_server(("127.0.0.1", self.port)), None

    def _close(self):
        self._reset()
        self._listener.close()

    def _reset(self):
        if self._peer:
            self._peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self._peer.close()
        self._peer = None

    def _receive(self, timeout_s):
        while ready := select.select([self._listener, *filter(None, [self._peer])], [], [], timeout_s)[0]:
            timeout_s = 0
            if self._listener in ready:
                self._reset()
                self._peer, self.connections = self._listener.accept()[0], self.connections + 1
                self._accepted_s, self._unsent, self._buffer = time.monotonic(), self.greeting, b""
                continue
            with suppress(OSError):
                if chunk := self._peer.recv(1024):
                    return chunk if time.monotonic() >= self._accepted_s + self.deaf_s else b""
            self._reset()
        return b""

    def _send(self, frames):
        if self._peer:
            unsent, self._unsent = self._unsent, b""
            self._peer.sendall(unsent + frames)

    def inject(self, frames):
        """As a converter that copies another client's replies to us."""
        with suppress(OSError):
            self._send(frames)


class Pty:
    """A serial adapter, found by a stable name like those in /dev/serial/by-id."""

    def __init__(self, path):
        self.path, (self.master, self._slave) = path, os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        path.symlink_to(os.ttyname(self._slave))

    def close(self):
        self.path.unlink()
        os.close(self.master)
        os.close(self._slave)


class PtyBus(_Bus):
    def __init__(self, units, path):
        self.path, self.link = path, f"rtu://{path}?baud=115200&parity=N"
        super().__init__(units, rtu=True)

    def _open(self):
        self.pty = Pty(self.path)

    def _close(self):
        self.pty.close()

    def _reset(self):
        """A serial line has no connection to reset."""

    def _receive(self, timeout_s):
        return os.read(self.pty.master, 1024) if select.select([self.pty.master], [], [], timeout_s)[0] else b""

    def _send(self, frames):
        os.write(self.pty.master, frames)


def make_bus(scheme, units, folder):
    return PtyBus(units, folder / "adapter") if scheme == "rtu" else TcpBus(units, rtu=scheme == "rtu+tcp")
