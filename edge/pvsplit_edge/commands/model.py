"""Install a model, go back to the previous one, show both, or let learning go on after a rollback.

A running daemon follows without missing a cycle.
"""

import argparse
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from pvsplit_edge.commands import add_config_argument, describe_learning, describe_model, show
from pvsplit_edge.config import Config, load_config
from pvsplit_edge.outputs import status_socket
from pvsplit_edge.storage.learning_watch import LearningWatch
from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model import Model
from pvsplit_shared.model_file import checksum, load_model, read_model
from pvsplit_shared.model_slot import ModelSlot, same_place, time_now
from pvsplit_shared.versions import NewerVersion

_FOLLOW_S = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    for name, act in (("install", _install), ("rollback", _rollback), ("resume", _resume), ("show", _show)):
        action = actions.add_parser(name, help=act.__doc__, description=act.__doc__)
        action.add_argument("-c", "--config", type=Path, default=argparse.SUPPRESS, metavar="FILE")
        action.set_defaults(act=act)
        if act is _install:
            action.add_argument("file", type=Path, help="written by `pvsplit train`; - reads standard input")


def run(options: argparse.Namespace) -> int:
    os.umask(0o022)  # The daemon runs as another user, who must be able to read the model.
    return int(options.act(load_config(options.config), options))


def _install(config: Config, options: argparse.Namespace) -> int:
    """Validate a model and put it in place, keeping the one that it replaces."""
    source = Path("/dev/stdin") if options.file == Path("-") else options.file
    model, content = read_model(source)
    with _changing(config) as slot:
        _swap_in(slot, source, model, content)
    return _await_daemon(config, model)


def _rollback(config: Config, options: argparse.Namespace) -> int:
    """Exchange the model with the previous one, and hold learning until `resume`."""
    with _changing(config) as slot:
        if not slot.previous.exists():
            raise InputError(f"there is no previous model at {slot.previous}")
        model, content = read_model(slot.previous)
        if learns := _learns(slot):  # The hold comes first, or a power cut could let learning undo the rollback.
            slot.write_record(replace(slot.record_or_new(), held_since=time_now()))
        _swap_in(slot, slot.previous, model, content)
    if learns:
        show("Learning is held until `pvsplit-edge model resume`.")
    return _await_daemon(config, model)


def _resume(config: Config, options: argparse.Namespace) -> int:
    """Let learning go on after a rollback."""
    with _changing(config) as slot:
        if held := (record := slot.record_or_new()).held_since:
            slot.write_record(replace(record, held_since="", due_day=None))
    show("Learning goes on with its next round." if held else "Learning is not held.")
    return 0


def _show(config: Config, options: argparse.Namespace) -> int:
    """Describe the installed model, the previous one, and what learning last did."""
    slot, learning = ModelSlot(config.model), LearningWatch(config)
    for label, path in (("installed", slot.model), ("previous", slot.previous)):
        try:
            show(f"{label:<11}{describe_model(load_model(path)) if path.exists() else 'none'}")
        except InputError as error:
            show(f"{label:<11}{error}")
    for label, text in describe_learning(learning.record) if learning.record else ():
        show(f"{label:<11}{text}")
    if learning.problem:
        show(f"{'problem':<11}learning: {learning.problem}")
    return 0


def _learns(slot: ModelSlot) -> bool:
    return os.path.lexists(slot.record)


@contextmanager
def _changing(config: Config) -> Iterator[ModelSlot]:
    slot = ModelSlot(config.model)
    with ExitStack() as held:
        if _learns(slot):
            held.enter_context(_as_owner_behind(slot.record))
            held.enter_context(slot.locked())
        elif slot.model.is_symlink() and slot.previous.is_symlink():  # It has learnt before.
            held.enter_context(_as_owner_behind(slot.model))
        yield slot


@contextmanager
def _as_owner_behind(link: Path) -> Iterator[None]:
    """The installer's links lead into the service's folder, whose user could lay further links for root to follow."""
    folders = (link.parent / link.readlink()).parents if link.is_symlink() and os.geteuid() == 0 else ()
    owner = next((facts for facts in map(os.lstat, filter(os.path.lexists, folders[::-1])) if facts.st_uid), None)
    with ExitStack() as back:
        if owner:
            back.callback(os.setegid, os.getegid())
            back.callback(os.seteuid, 0)
            os.setegid(owner.st_gid)
            os.seteuid(owner.st_uid)
        yield


def _swap_in(slot: ModelSlot, source: Path, model: Model, content: bytes) -> None:
    for path in (slot.model, slot.previous):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file, so it cannot hold a model")
    outgoing, outgoing_content = _installed(slot.model)
    if outgoing and checksum(outgoing) == checksum(model):
        show(f"Already installed: {describe_model(model)}")
        return
    # A broken file never displaces a good previous model.
    writes = [(slot.previous, outgoing_content)] if outgoing_content else []
    # A rollback writes the model first, or a failure between the two writes would lose it.
    is_rollback = os.path.realpath(source) == os.path.realpath(slot.previous)
    writes.insert(0 if is_rollback else len(writes), (slot.model, content))
    slot.model.parent.mkdir(parents=True, exist_ok=True)
    for path, text in writes:
        write_whole(path, text)
    show(f"Installed {describe_model(model)}")
    if outgoing:
        show(f"`pvsplit-edge model rollback` returns to {checksum(outgoing)[:8]}.")
        if not same_place(old := outgoing.site, model.site):
            show(f"Warning: that one was for {old.latitude_deg:g}, {old.longitude_deg:g}. Is this the right site?")


def _installed(path: Path) -> tuple[Model | None, bytes]:
    """The model in place, and its file if that is worth keeping."""
    try:
        return read_model(path)
    except NewerVersion:
        return None, path.read_bytes()
    except InputError:
        return None, b""


def _await_daemon(config: Config, model: Model) -> int:
    deadline_s = time.monotonic() + _FOLLOW_S + config.cycle_s
    while status := status_socket.ask(config.state_dir):
        if status["model"] and checksum(model).startswith(status["model"]["id"]):
            show("The running daemon is using it.")
            return 0
        if time.monotonic() > deadline_s:
            show(f"The running daemon has not taken it up: {status['problems'].get('model', 'no cycle has run since')}")
            return 1
        time.sleep(0.1)
    show("No daemon is running; it will use this model when it starts.")
    return 0
