"""The real daemon at a 4 ms cycle, under faults dealt at random from a seed.

python -m tests.support.soak [CYCLES [SEED]]

There are more kinds of link than roles, so it runs once for each wiring, with that many cycles each.
"""

import pickle
import random
import resource
import signal
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from threading import Event, Thread

from pvsplit_edge.outputs.modbus import native
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Health
from pvsplit_shared.model_file import checksum, save_model
from tests.support import rigged_daemon
from tests.support.devices import PtyBus, TcpBus
from tests.support.gateway import Gateway, ModbusException, connect, model_at_hour, read_registers, request, wait_for
from tests.support.json_devices import HttpDevice, MqttDevices
from tests.support.soak_oracle import CYCLE_S, FROZEN_S, MAX_AGE_S, TIMEOUT_S, Oracle, Source

WIRINGS = {
    "modbus": {},  # TCP, RTU over TCP, and two units on a pty
    "json": {Role.METER: "http", Role.THERMOMETER: "mqtt", Role.BATTERY: "mqtt"},  # and the pyranometer on a pty
}
_QUICK = {"timeout_s": TIMEOUT_S, "gap_s": 0, "max_age_s": MAX_AGE_S, "frozen_s": FROZEN_S}
_KILLING_SHARE = 0.25  # of the run; the rest is one process, so that a leak can show
_MAX_GROWTH_KIB = 2048


class Soak(Gateway):
    def __init__(self, folder, seed, wiring="modbus"):
        super().__init__(folder)
        self._chance, self._rig = random.Random(seed), rigged_daemon.Rig(folder)
        self._sources = {role: Source(role, WIRINGS[wiring].get(role, "modbus")) for role in Role}
        for unused in self.buses.values():
            unused.unplug()
        self.configure(cycle_s=CYCLE_S, jit=True, trust_clock=False, log={"step_s": 1, "flush_s": 1})
        wire_up = self._wire_modbus if wiring == "modbus" else self._wire_json
        self._lines = wire_up(*(source.unit for source in self._sources.values()))
        misbehaviours = dict.fromkeys(fault for source in self._sources.values() for fault in source.unit.FAULTS)
        self._models = [model_at_hour(11, kwp) for kwp in (100.0, 120.0)]
        save_model(self._models[0], folder / "model.json")
        self.oracle = Oracle(self._sources, {checksum(model)[:8]: model for model in self._models})
        self.dealt, self.usage, self._reads, self._finished = Counter(), [], [], Event()
        self._faults = (
            {name: partial(self._misbehave, name) for name in misbehaviours}
            | {name: partial(self._lie, name) for name in Source.LIES}
            | {
                "unplugged": self._unplug,
                "clock back": partial(self._step_clock, -3600),
                "clock ahead": partial(self._step_clock, 400 * 86400),
                "clock unset": partial(self._step_clock, 1000 - time.time()),
                "full disk": self._fill_disk,
                "idle clients": partial(self._intrude, 50, lambda: b"\0"),
                "slow clients": partial(self._intrude, 2, lambda: request(0, 125) * 1000),
                "malformed clients": partial(self._intrude, 5, lambda: self._chance.randbytes(30)),
                "broken model": self._break_model,
            }
        )

    def run(self, cycles):
        self._launch()
        (reader := Thread(target=self._keep_reading, daemon=True)).start()
        self.callback(self._finished.set)
        deck = []
        while self.oracle.seen["cycles"] < cycles or deck:
            deck = deck or self._chance.sample(list(self._faults), len(self._faults))
            early = self.oracle.seen["cycles"] < _KILLING_SHARE * cycles
            kill = not self.dealt["SIGKILL"] or (early and self._chance.random() < 0.25)
            self._episode([deck.pop() for _ in deck[:3]], kill)
        self._await(lambda now: now.status_text == "ok")
        self._finished.set()
        reader.join()
        assert self.daemon.stop() == 0, self.daemon.lines
        self._judge.join()

    def failures(self):
        """Empty if the soak passed."""
        served_wh = [native.unpack(block)["energy_wh"] for block in self._reads]
        (first_kib, first_handles), *_, (last_kib, last_handles) = self.usage_by_fifth()
        verdicts = {
            "the served energy fell, or never rose": served_wh != sorted(served_wh) or not served_wh[-1],
            "a read was torn": any(hash(struct.pack(">125H", *read)) not in self.oracle.images for read in self._reads),
            "memory grew": last_kib > first_kib + _MAX_GROWTH_KIB,
            "file handles grew": last_handles > first_handles + 4,
        }
        return [*self.oracle.violations[:5], *(verdict for verdict, holds in verdicts.items() if holds)]

    def usage_by_fifth(self):
        """The least memory in KiB and the fewest handles between faults, in each fifth of the last process's life."""
        size = len(self.usage) // 5
        parts = [self.usage[at * size : (at + 1) * size] for at in range(5)]
        return [tuple(map(min, zip(*part, strict=True))) for part in parts]

    def _wire_modbus(self, meter, pyranometer, thermometer, battery):
        lines = [TcpBus({1: meter}), PtyBus({1: pyranometer, 2: thermometer}, self.folder / "adapter")]
        tcp, pty, rtu_tcp = map(self.enter_context, [*lines, TcpBus({1: battery}, rtu=True)])
        rtu_tcp.greeting = bytes.fromhex("9ca525c1d2e3")
        self.configure(
            meter=_QUICK | {"link": tcp.link},
            pyranometer=_QUICK | {"link": pty.link},
            thermometer=_QUICK | {"link": pty.link, "unit": 2},
            battery=_QUICK | {"link": rtu_tcp.link, "profile": "eastron-sdm630"},
        )
        return [tcp, pty, rtu_tcp]

    def _wire_json(self, meter, pyranometer, thermometer, battery):
        web = self.enter_context(HttpDevice({"/now": meter}))
        broker = self.enter_context(MqttDevices(self.folder, {"air": thermometer, "battery": battery}))
        pty = self.enter_context(PtyBus({1: pyranometer}, self.folder / "adapter"))
        topic = _QUICK | {"link": broker.link, "field": "value", "timeout_s": 1}
        self.configure(
            meter=_QUICK | {"link": web.link, "profile": "generic-kw", "path": "/now", "field": "value"},
            pyranometer=_QUICK | {"link": pty.link},
            thermometer=topic | {"profile": "generic-celsius", "topic": "air"},
            battery=topic | {"profile": "generic-kw", "topic": "battery"},
        )
        return [web, broker, pty]

    def _launch(self):
        self._rig.synchronise()
        self.oracle.restart()
        self.usage.clear()
        daemon = self.start(module=rigged_daemon.MODULE, env=self._rig.env | {"RIG_SPY": "1"}, stdout=subprocess.PIPE)
        self._judge = Thread(target=self._judge_all, args=(daemon.process.stdout,), daemon=True)
        self._judge.start()
        self._await(lambda now: now.valid)
        # The first change of model takes memory once, which is no leak.
        other = next(model for model in self._models if checksum(model)[:8] != self.oracle.latest.model.id)
        save_model(other, self.folder / "model.json")
        self._await(lambda now: now.model.id == checksum(other)[:8])

    def _judge_all(self, stream):
        with stream, suppress(EOFError):
            while True:
                self.oracle.judge(*pickle.load(stream))

    def _keep_reading(self):
        while not self._finished.wait(0.02):
            with suppress(OSError, ModbusException):
                self._reads.append(read_registers(self.port, 0, native.REGISTERS))

    def _await(self, condition):
        def met():
            assert self.daemon.process.poll() is None, self.daemon.lines
            return self.oracle.latest and condition(self.oracle.latest)

        wait_for(met, lambda: f"with {self.oracle.latest}")

    def _let_pass(self, cycles):
        until = self.oracle.seen["cycles"] + cycles
        self._await(lambda _: self.oracle.seen["cycles"] >= until)

    def _episode(self, names, kill):
        """Faults that overlap, perhaps cut short by SIGKILL, and then a recovery with no help."""
        self.dealt.update([*names, *["SIGKILL"] * kill])
        with ExitStack() as undo:
            for name in names:
                self._faults[name](undo)
            self._let_pass(self._chance.randrange(40, 200))
            if kill:
                self.daemon.stop(kill=True)
                self._judge.join()
        if kill:
            self._launch()
        self._await(lambda now: now.valid and all(one.health is Health.OK for one in now.inputs.values()))
        self._let_pass(30)
        process = Path(f"/proc/{self.daemon.process.pid}")
        resident_kib = int((process / "statm").read_text().split()[1]) * resource.getpagesize() // 1024
        self.usage.append((resident_kib, len(list((process / "fd").iterdir()))))

    def _misbehave(self, fault, undo):
        unit = self._chance.choice([each.unit for each in self._sources.values() if fault in each.unit.FAULTS])
        if self._chance.random() < 0.5:
            unit.once += [self._chance.choice([fault, None]) for _ in range(6)]
        else:
            unit.fault = fault
        undo.callback(setattr, unit, "fault", None)

    def _lie(self, lie, undo):
        source = self._sources[self._chance.choice(list(Role))]
        source.lie = lie
        undo.callback(setattr, source, "lie", None)

    def _unplug(self, undo):
        line = self._chance.choice(self._lines)
        line.unplug()
        undo.callback(line.plug)

    def _step_clock(self, step_s, undo):
        self._rig.set_offset(step_s)
        undo.callback(self._rig.synchronise)

    def _fill_disk(self, undo):
        def limit(size):
            if process.poll() is None:
                resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

        process = self.daemon.process
        limit(self._chance.randrange(100))
        undo.callback(limit, resource.RLIM_INFINITY)

    def _intrude(self, clients, content, undo):
        for _ in range(clients):
            with suppress(OSError):
                undo.enter_context(connect(self.port)).send(content())

    def _break_model(self, undo):
        (self.folder / "model.json").write_text("{")
        self.daemon.process.send_signal(signal.SIGHUP)
        undo.callback(save_model, self._chance.choice(self._models), self.folder / "model.json")


def main(cycles=100_000, seed=1):
    return sum(soak_one(wiring, cycles, seed) for wiring in WIRINGS)


def soak_one(wiring, cycles, seed):
    started_s = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, Soak(Path(folder), seed, wiring) as soak:
        soak.run(cycles)
        failures = soak.failures()
    print(f"{wiring}, seed {seed}, {time.monotonic() - started_s:.0f} s, {soak.oracle.latest.energy_kwh:.3f} kWh")
    print(f"faults dealt: {soak.dealt.total()} {dict(soak.dealt)}")
    print(f"cycles by state: {dict(soak.oracle.seen)}")
    print(f"last process: {soak.oracle.latest.timing.cycles} cycles; (KiB, handles) by fifth: {soak.usage_by_fifth()}")
    print(*failures or ["passed"], sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
