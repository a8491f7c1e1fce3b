"""Links a module's machine code into this process, from the cache or else as the compiler's process delivers it."""

import atexit
import logging
import marshal
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cache as once
from typing import Any

from pvsplit_shared import jit
from pvsplit_shared.errors import CompileError
from pvsplit_shared.native import cache

_log = logging.getLogger("pvsplit")
_linking = threading.RLock()
_libraries: dict[str, Future[Any]] = {}


def prepare(*groups: Sequence[str]) -> list[Future[Any]]:
    """Load these modules' kernels. Those not in the cache are compiled in the background, by a process for each group.

    Returns a future for each module, or none where kernels run as plain Python.
    """
    if not jit.ENABLED:
        return []
    with _linking:
        compiling = not all(library.done() for library in _libraries.values())
        for group in groups:
            if missing := [name for name in group if name not in _libraries and not _load_cached(name)]:
                if not compiling:
                    _log.info("Compiling the kernels for this processor. That is needed once after each install.")
                compiling = True
                threading.Thread(target=_compile, args=(missing,), name="compiler", daemon=True).start()
        return [_libraries[name] for group in groups for name in group]


def library(module_name: str) -> Future[Any]:
    return _libraries.get(module_name) or prepare([module_name])[0]


def target_machine() -> Any:
    llvm, (name, features) = _llvm(), _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"  # as numba has it
    return target.create_target_machine(name, features, reloc=relocation, codemodel="jitdefault", jit=True)


def _load_cached(module_name: str) -> bool:
    _libraries[module_name] = Future()
    if code := cache.read(module_name, repr(_processor())):
        _link(module_name, code)
    return bool(code)


def _link(module_name: str, code: bytes) -> None:
    with _linking:
        llvm = _llvm()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
    _libraries[module_name].set_result(engine)


def _compile(module_names: list[str]) -> None:
    command = [sys.executable, "-P", "-m", "pvsplit_shared.native.compiler", *module_names]
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_DISABLE_JIT": "0"}
    try:
        with (
            tempfile.TemporaryFile() as errors,
            subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors, env=os.environ | settings
            ) as process,
        ):
            assert process.stdout
            atexit.register(process.kill)
            with suppress(EOFError):
                for name in module_names:
                    cache.write(name, repr(_processor()), code := marshal.load(process.stdout))
                    _link(name, code)
            status = process.wait()
            errors.seek(0)
            cause = errors.read().decode(errors="replace").strip()[-2000:] or f"the compiler ended with status {status}"
    except OSError as error:
        cause = str(error)
    for name in module_names:
        if not _libraries[name].done():
            _libraries[name].set_exception(CompileError(f"the kernels of {name} could not be compiled: {cause}"))


@once
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@once
def _processor() -> tuple[str, str]:
    """Its name and features. A memory card may be moved to another model of gateway."""
    features = ""
    with suppress(RuntimeError):
        features = _llvm().get_host_cpu_features().flatten()
    return _llvm().get_host_cpu_name(), features
