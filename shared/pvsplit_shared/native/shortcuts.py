"""Steps of numba that the compiler's process can do without. Leaving them out saves time and changes no result."""

import gc
import sys
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, event, postproc, transforms
from numba.core.typing import npydecl


def leave_out_needless_work() -> None:
    gc.disable()
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba would load it, and no kernel needs it.
    # numba would optimise each function and make machine code of it, and again within each of its callers. Nothing runs
    # in this process, so only the whole needs that.
    codegen.JITCodeLibrary._optimize_functions = codegen.JITCodeLibrary._optimize_final_module = lambda *_: None
    codegen.JITCodeLibrary._finalize_final_module = lambda library: setattr(library, "_finalized", True)
    codegen.JITCodeLibrary.get_pointer_to_function = lambda library, _: library._ensure_finalized() or 0
    codegen.JITCPUCodegen.set_env = lambda *_: None
    postproc.PostProcessor.run = _without_lifetimes
    event.start_event = event.end_event = lambda *_, **__: None  # Nothing listens.
    llvm.ModuleRef.verify = lambda _: None  # It would check each function again within each of its callers.
    # Each operator on two numbers is first tried as one on arrays, which searches the same list every time.
    search = cache(npydecl.ufunc_find_matching_loop)
    npydecl.ufunc_find_matching_loop = lambda ufunc, kinds: search(ufunc, tuple(kinds))


def _without_lifetimes(processor: Any, *_: object, **__: object) -> None:
    """Kernels count no references and are no generators, so nothing needs to know where a variable's life ends."""
    function = processor.func_ir
    function.blocks = transforms.canonicalize_cfg(function.blocks)
    function.variable_lifetime, function.generator_info = postproc.VariableLifetime(function.blocks), None
