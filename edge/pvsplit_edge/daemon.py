"""Puts the parts together, a thread each, and runs them until a signal says to stop.

pollers -> cycle -> snapshot -> outputs, daily log, journal, status socket
"""

import fcntl
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path

from pvsplit_edge import outputs
from pvsplit_edge.config import Config
from pvsplit_edge.cycle.cycle import Cycle, Finding
from pvsplit_edge.cycle.pacing import CycleInput, live_cycle_inputs, replay_cycle_inputs
from pvsplit_edge.inputs.pollers import pollers_for
from pvsplit_edge.outputs import status_socket
from pvsplit_edge.service.identity import gateway_id
from pvsplit_edge.service.journal import Journal, say
from pvsplit_edge.service.notify import Notifier
from pvsplit_edge.snapshot import Alarm, Snapshot, Timing
from pvsplit_edge.storage.active_model import ModelWatcher
from pvsplit_edge.storage.daily_log import DailyLog
from pvsplit_edge.storage.learning_watch import LearningWatch
from pvsplit_edge.storage.state import State
from pvsplit_edge.timing.schedule import Deadlines
from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator import KERNELS
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.native.loader import prepare

_FIRST_POLL_S = 0.5  # the longest that the first cycle waits for readings
_JOIN_S = 10.0


class Daemon:
    def __init__(self, config: Config) -> None:
        self._config, self._notifier = config, Notifier()
        self._stop, self._reload, self._published = (threading.Event() for _ in range(3))
        self._crashed = False
        self._outputs: dict[str, outputs.Output] = {}
        self._output_errors: dict[str, str] = {}
        _claim(config.state_dir)
        _start_kernels()
        self._state = State(config.state_dir)
        self._log = DailyLog(config.state_dir / "log", config.log)
        self._models = ModelWatcher(config.model, config.cycle_s, self._state)
        self._learning = LearningWatch(config)
        self._journal = Journal(self._notifier)
        self.latest: Snapshot | None = None

    def run(self, signals: set[signal.Signals]) -> int:
        """`signals` must be blocked, since before any thread was started. Returns the exit status."""
        context = _output_context(self._config)
        threading.excepthook = self._crash
        with ExitStack() as closing:
            for name, settings in self._config.outputs.items():
                self._outputs[name] = outputs.start(name, settings, context)
                closing.callback(self._outputs[name].close)
            self._serve_status()
            cycle, disk = _spawn("cycle", self._run_cycles), _spawn("disk", self._tend_disk)
            _spawn("journal", self._keep_journal)
            while signal.sigwait(signals) == signal.SIGHUP:
                self._notifier.reloading()
                self._reload.set()
                say("reloading the model; a change to the configuration needs a restart")
            self._notifier.send("STOPPING=1")
            self._stop.set()
            self._published.set()  # Releases any thread that still waits for the first snapshot.
            for thread in (cycle, disk):
                thread.join(_JOIN_S)
            if not cycle.is_alive() and not disk.is_alive():
                self._state.save_at_exit()
                self._log.end_row()
                self._log.flush()
        say("stopped")
        return int(self._crashed)

    def _crash(self, failure: threading.ExceptHookArgs) -> None:
        """A daemon that has lost a thread must not limp on: systemd will start a whole one."""
        self._crashed = True
        threading.__excepthook__(failure)
        os.kill(os.getpid(), signal.SIGTERM)

    def _cycle_inputs(self) -> Iterator[CycleInput]:
        config, feed = self._config, self._notifier.feed_watchdog
        pollers = pollers_for(config.devices)
        if config.simulator_clock:
            return replay_cycle_inputs(pollers, config.simulator_clock, feed, self._stop)
        # Polls start ahead of each cycle, so that readings are young and the two do not compete.
        start_s, lead_s = time.monotonic(), min(config.cycle_s / 2, _FIRST_POLL_S)
        for poller in pollers:
            _spawn("poller", partial(poller.run, Deadlines(start_s + config.cycle_s, config.cycle_s), self._stop))
        deadlines = Deadlines(start_s + lead_s, config.cycle_s, feed, self._notifier.feed_s)
        return live_cycle_inputs(pollers, deadlines, config.cycle_s, config.trust_clock, self._stop)

    def _run_cycles(self) -> None:
        cycle = Cycle(self._config.devices, self._models, self._state)
        started_s, work_s, worst_s = time.monotonic(), 0.0, 0.0
        for count, cycle_input in enumerate(self._cycle_inputs(), 1):
            began_s, worst_s = time.monotonic(), max(worst_s, cycle_input.lateness_s)
            self._models.use_step(cycle_input.tick.step_s)
            timing = Timing(
                cycle_input.tick.step_s,
                count,
                work_s,
                cycle_input.lateness_s,
                worst_s,
                cycle_input.overruns,
                began_s - started_s,
            )
            outside = self._outside_findings(), self._learning.record
            self._publish(cycle.step(cycle_input.tick, cycle_input.readings, timing, cycle_input.expires_s, *outside))
            self._notifier.feed_watchdog()
            work_s = time.monotonic() - began_s

    def _outside_findings(self) -> Iterator[Finding]:
        for subject, part in (("state", self._state), ("log", self._log)):
            if problem := part.problem:
                yield Alarm.DISK_FAULT, subject, problem
        for name, output in self._outputs.items():
            if problem := self._output_errors.get(name) or output.problem:
                yield Alarm.OUTPUT_FAULT, name, problem
        if problem := self._learning.problem:
            yield Alarm.LEARNING_FAILED, "learning", problem

    def _publish(self, snapshot: Snapshot) -> None:
        self._output_errors = {}
        for name, output in self._outputs.items():
            try:
                output.publish(snapshot)
            except Exception as error:  # One broken output must not take the others with it.
                self._output_errors[name] = f"failed with {type(error).__name__}"
        self._log.record(snapshot)
        self.latest = snapshot
        self._published.set()

    def _chores(self) -> Iterator[Snapshot]:
        """The latest snapshot, from the first one on, a few times a second at most."""
        self._published.wait()
        while self.latest:
            yield self.latest
            if self._stop.wait(min(max(self._config.cycle_s, 0.1), 0.5)):
                return

    def _tend_disk(self) -> None:
        for _ in self._chores():
            if self._reload.is_set():
                self._reload.clear()
                self._models.reload()
                self._notifier.send("READY=1")
            self._models.reload_if_changed()
            self._learning.refresh()
            self._state.save_if_due()
            self._log.flush_if_due()

    def _keep_journal(self) -> None:
        for count, snapshot in enumerate(self._chores()):
            if count == 0:
                self._notifier.send("READY=1")
                say("ready")
            self._journal.follow(snapshot)

    def _serve_status(self) -> None:
        try:
            listener = status_socket.open_listener(self._config.state_dir)
        except OSError as error:
            say(f"`pvsplit-edge status` will not work: {error}", logging.WARNING)
        else:
            _spawn("status", partial(status_socket.serve, listener, lambda: self.latest))


def _start_kernels() -> None:
    """If they must be compiled first, the same source runs as plain Python meanwhile, so no cycle waits for them."""

    def tell(library: Future[object]) -> None:
        if failure := library.exception():
            say(f"{failure}; they go on as plain Python, which is slower", logging.WARNING)

    Kernel.waits = False
    for library in prepare([name for group in KERNELS for name in group]):  # one process, which spares memory
        library.add_done_callback(tell)


def _spawn(name: str, work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread


def _claim(state_dir: Path) -> None:
    """Lock the folder for the life of the process. If the disk is at fault, `State` says so."""
    with suppress(OSError):
        state_dir.mkdir(parents=True, exist_ok=True)
        try:
            fcntl.flock(os.open(state_dir, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another daemon is already using {state_dir}") from None
        for draft in (*state_dir.glob(".*.json.*.draft"), *state_dir.glob("log/.pvsplit-*.draft")):
            draft.unlink()  # Left by a power cut.


def _output_context(config: Config) -> outputs.Context:
    links = {device.role: ", ".join(filter(None, [str(device.link), device.address])) for device in config.devices}
    return outputs.Context(config.folder, gateway_id(config.state_dir), version("pvsplit"), config.state_dir, links)
