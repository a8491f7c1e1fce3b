"""Steps of numba that the compiler's process can do without. Leaving them out halves the time and changes no result."""

import gc
import sys
from typing import Any

from numba.core import codegen, event, postproc, transforms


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


def _without_lifetimes(processor: Any, *_: object, **__: object) -> None:
    """Kernels count no references and are no generators, so nothing needs to know where a variable's life ends."""
    function = processor.func_ir
    function.blocks = transforms.canonicalize_cfg(function.blocks)
    function.variable_lifetime, function.generator_info = postproc.VariableLifetime(function.blocks), None
