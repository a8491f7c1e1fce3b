"""Install a model, go back to the previous one, or show both. A running daemon follows without missing a cycle."""

import argparse
import os
import time
from pathlib import Path

from pvsplit_edge.commands import add_config_argument, describe_model, show
from pvsplit_edge.config import Config, load_config
from pvsplit_edge.outputs import status_socket
from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model import Model
from pvsplit_shared.model_file import checksum, load_model, read_model
from pvsplit_shared.versions import NewerVersion

_FOLLOW_S = 30.0
_ELSEWHERE_DEG = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    for name, act in (("install", _install), ("rollback", _rollback), ("show", _show)):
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
    return _swap_in(config, Path("/dev/stdin") if options.file == Path("-") else options.file)


def _rollback(config: Config, options: argparse.Namespace) -> int:
    """Exchange the model with the previous one."""
    if not _previous_path(config).exists():
        raise InputError(f"there is no previous model at {_previous_path(config)}")
    return _swap_in(config, _previous_path(config))


def _show(config: Config, options: argparse.Namespace) -> int:
    """Describe the installed model and the previous one."""
    for label, path in (("installed", config.model), ("previous", _previous_path(config))):
        try:
            show(f"{label:<11}{describe_model(load_model(path)) if path.exists() else 'none'}")
        except InputError as error:
            show(f"{label:<11}{error}")
    return 0


def _previous_path(config: Config) -> Path:
    return config.model.with_suffix(f".previous{config.model.suffix}")


def _swap_in(config: Config, source: Path) -> int:
    model, content = read_model(source)
    for path in (config.model, _previous_path(config)):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file, so it cannot hold a model")
    (outgoing, outgoing_content), keep = _installed(config.model), _previous_path(config)
    if outgoing and checksum(outgoing) == checksum(model):
        show(f"Already installed: {describe_model(model)}")
        return _await_daemon(config, model)
    # A broken file never displaces a good previous model.
    writes = [(keep, outgoing_content)] if outgoing_content else []
    # A rollback writes the model first, or a failure between the two writes would lose it.
    writes.insert(0 if source.resolve() == keep.resolve() else len(writes), (config.model, content))
    config.model.parent.mkdir(parents=True, exist_ok=True)
    for path, text in writes:
        write_whole(path, text)
    show(f"Installed {describe_model(model)}")
    if outgoing:
        show(f"`pvsplit-edge model rollback` returns to {checksum(outgoing)[:8]}.")
        old, new = outgoing.site, model.site
        if max(abs(old.latitude_deg - new.latitude_deg), abs(old.longitude_deg - new.longitude_deg)) > _ELSEWHERE_DEG:
            show(f"Warning: that one was for {old.latitude_deg:g}, {old.longitude_deg:g}. Is this the right site?")
    return _await_daemon(config, model)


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
