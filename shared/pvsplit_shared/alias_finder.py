"""Makes the old names in `aliases` importable. Nothing is imported for an alias until a program asks for it."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from pvsplit_shared.aliases import ALIASES


class AliasFinder:
    """An entry for `sys.meta_path`. It passes over every module that the table does not mention."""

    def __init__(self, aliases: dict[str, str]) -> None:
        self._moved = {old: new for old, new in aliases.items() if ":" not in old}
        self._names: dict[str, dict[str, str]] = {}  # the old names that each module must answer to
        for old, new in aliases.items():
            module, _, name = old.partition(":")
            if name:
                self._names.setdefault(self._home(module), {})[name] = new
            while "." in (module := module.rpartition(".")[0]):  # Its package may be gone too.
                self._names.setdefault(module, {})

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in self._moved:
            return ModuleSpec(name, _MovedLoader(self._home(name)))  # type: ignore[arg-type]
        if name not in self._names:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:  # Only its names are left, or a folder of stale bytecode.
            spec = ModuleSpec(name, None, is_package=True)
        elif not self._names[name]:
            return spec
        spec.loader = _NamesLoader(spec.loader, self._names[name])  # type: ignore[assignment]
        return spec

    def _home(self, module: str) -> str:
        return self._home(self._moved[module]) if module in self._moved else module


class _MovedLoader:
    """Gives the very same module under its old path."""

    def __init__(self, home: str) -> None:
        self._home = home

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._home)


class _NamesLoader:
    """Loads a module, if it still has a source, and lets it answer to its old names."""

    def __init__(self, loader: Any, names: dict[str, str]) -> None:
        self._loader, self._names = loader, names

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._loader:
            self._loader.exec_module(module)
        vars(module)["__getattr__"] = partial(self._look_up, module, vars(module).get("__getattr__"))
        for old, new in self._names.items():
            owner, _, member = old.rpartition(".")
            if owner:
                kind = getattr(module, owner)
                setattr(kind, member, vars(kind)[new.rpartition(".")[2]])

    def _look_up(self, module: ModuleType, own_look_up: Any, name: str) -> Any:
        if name in self._names:
            home, _, new_name = self._names[name].partition(":")
            return getattr(import_module(home), new_name)
        if name == "__all__":  # for `from module import *`
            return [each for each in (*vars(module), *self._names) if each.isidentifier() and each[0] != "_"]
        if own_look_up:
            return own_look_up(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")


def install() -> None:
    sys.meta_path.insert(0, AliasFinder(ALIASES))
