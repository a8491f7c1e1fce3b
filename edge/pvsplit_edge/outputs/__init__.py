"""Where snapshots go. Adding an output means adding one module here.

The module's name is its table in the configuration, and it is imported only when that table is present. It declares

- `Settings`, a dataclass that is the table's schema (see `pvsplit_shared.records`), and
- `start(settings, context) -> Output`, which raises `InputError` if it cannot.
"""

import importlib
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Protocol

from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Snapshot


@dataclass(frozen=True)
class Context:
    """What an output may know of the gateway, apart from snapshots."""

    folder: Path  # where relative paths start
    gateway_id: str  # twelve hexadecimal digits, which last as long as the machine and its state folder
    version: str
    state_dir: Path | None = None  # where an output may keep a folder of its own
    links: Mapping[Role, str] = field(default_factory=dict)  # each device's, for people to read


class Output(Protocol):
    @property
    def problem(self) -> str:
        """What is wrong with this output, in plain words, or nothing. Read on the cycle."""

    def publish(self, snapshot: Snapshot) -> None:
        """Called on the cycle, so it must not wait: keep the snapshot, and work on another thread."""

    def close(self) -> None: ...


def find(name: str) -> ModuleType | None:
    if name not in _modules():
        return None
    module = importlib.import_module(f"{__name__}.{name}")
    return module if hasattr(module, "Settings") and hasattr(module, "start") else None


def names() -> list[str]:
    return [name for name in _modules() if find(name)]


def start(name: str, settings: object, context: Context) -> Output:
    output: Output = importlib.import_module(f"{__name__}.{name}").start(settings, context)
    return output


def _modules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__)]
