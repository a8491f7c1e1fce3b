"""Compiles the kernels of the modules that its arguments name, and writes each module's machine code to its output.

In a kernel, a named tuple that came as an argument is one pointer into the table of words. numba would pass each of
its fields to each callee, which makes compiling several times slower.
"""

import marshal
import os
import signal
import subprocess
import sys
from functools import reduce
from importlib import import_module
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import cfunc, from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from pvsplit_shared.jit import register_inlined
from pvsplit_shared.kernel_data import Form
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.native.layout import Group, Layout, group_of, words_in
from pvsplit_shared.native.loader import target_machine
from pvsplit_shared.native.shortcuts import leave_out_needless_work

_WORD = ir.IntType(64)
_AS_IT_COMES = "--no-shortcuts"


class _Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, group: Group) -> None:
        self.group = group
        super().__init__(f"{group.name}Pointer")

    @property
    def key(self) -> Group:
        return self.group


@register_model(_Pointer)
class _PointerModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Pointer) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Pointer

    def generic_resolve(self, pointer: _Pointer, name: str) -> Any:
        return next((_type_of(layout) for field, layout in pointer.group.fields if field == name), None)


def _type_of(layout: Layout) -> Any:
    if isinstance(layout, Group):
        return _Pointer(layout)
    if isinstance(layout, Form):
        return types.Array(from_dtype(layout.dtype), layout.dimensions, "C")
    return {float: types.float64, int: types.int64, bool: types.boolean}[layout]


@lower_getattr_generic(_Pointer)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, pointer: _Pointer, table: Any, name: str) -> Any:
    names, layouts = zip(*pointer.group.fields, strict=True)
    first, layout = sum(map(words_in, layouts[: names.index(name)])), layouts[names.index(name)]
    if isinstance(layout, Group):
        return builder.gep(table, [_WORD(first)])
    words = [builder.load(builder.gep(table, [_WORD(first + at)])) for at in range(words_in(layout))]
    for word in words:  # No kernel writes to the table, so a loop need not read it again.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    if not isinstance(layout, Form):
        return builder.bitcast(words[0], ir.DoubleType()) if layout is float else _whole(builder, words[0], layout)
    words[-1] = _WORD(layout.width) if layout.width else words[-1]
    return _array(context.data_model_manager[_type_of(layout)], builder, words[0], words[1:], layout.dtype.itemsize)


def _array(model: Any, builder: Any, address: Any, shape: list[Any], item_bytes: int) -> Any:
    """numba's `populate_array` gives the same in far more instructions, and arrays are most of a kernel's text."""
    array, strides = model.get_value_type()(None), [_WORD(item_bytes)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(length, strides[0]))
    data = builder.inttoptr(address, array.type.elements[model.get_field_position("data")])
    for name, value in (("data", data), ("itemsize", strides[-1]), ("nitems", reduce(builder.mul, shape))):
        array = builder.insert_value(array, value, model.get_field_position(name))
    for name, values in (("shape", shape), ("strides", strides)):
        for axis, value in enumerate(values):
            array = builder.insert_value(array, value, [model.get_field_position(name), axis])
    return array


def _whole(builder: Any, word: Any, layout: Layout) -> Any:
    return cgutils.is_not_null(builder, word) if layout is bool else word


def _entry(kernel: Kernel[...]) -> Any:
    """A C function that takes the table, and calls the kernel."""
    function, pointer = kernel.py_func, _Pointer(group_of(kernel.py_func))
    kinds = types.Tuple([_type_of(layout) for _, layout in pointer.group.fields])

    @intrinsic  # type: ignore[untyped-decorator]
    def arguments(_: Any, table: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, tables: Any) -> Any:
            values = [_field(context, builder, pointer, tables[0], name) for name, _ in pointer.group.fields]
            return context.make_tuple(builder, kinds, values)

        return kinds(table), build

    def enter(table: Any) -> None:
        function(*arguments(table))

    return cfunc(types.void(types.CPointer(types.int64)), error_model="numpy", _nrt=False)(enter)


def machine_code(module_name: str) -> bytes:
    """An object file with a function for each of the module's kernels, under the kernel's name."""
    members = vars(import_module(module_name)).values()
    register_inlined()
    entries = {each.symbol: _entry(each) for each in members if isinstance(each, Kernel) and each.home == module_name}
    linked = llvm.parse_assembly("")
    for symbol, entry in entries.items():
        part = llvm.parse_assembly(entry.inspect_llvm())
        # The C wrapper would report an error through numba. The function inside it returns a status instead.
        part.get_function(entry.native_name.removeprefix("cfunc.")).name = symbol
        linked.link_in(part)
    for member in (*linked.functions, *linked.global_variables):
        if not member.is_declaration and member.name not in entries and not member.name.startswith("llvm."):
            member.linkage = "internal"
    machine, tuning = target_machine(), llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_interleaving = False  # the filter's loops fill only two vectors
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(linked, passes)
    if missing := [each.name for each in linked.functions if each.is_declaration and not _is_in_process(each.name)]:
        raise RuntimeError(f"kernels may call only the C library, and these call {', '.join(missing)}")
    return bytes(machine.emit_object(linked))


def _is_in_process(symbol: str) -> bool:
    """Whether a process without numba can link it."""
    return symbol.startswith("llvm.") or not (symbol.startswith("_ZN") or "numba" in symbol or "NRT_" in symbol)


def _main(arguments: list[str]) -> None:
    if os.name == "posix":
        signal.pthread_sigmask(signal.SIG_SETMASK, ())  # the daemon's mask is inherited
    names = [name for name in arguments if name != _AS_IT_COMES]
    try:
        if names == arguments:
            leave_out_needless_work()
        while names:
            marshal.dump(machine_code(names[0]), sys.stdout.buffer)
            sys.stdout.buffer.flush()
            del names[0]
    except Exception:
        if _AS_IT_COMES in arguments:
            raise
        # The shortcuts reach into numba, and a later numba may not bear them.
        os._exit(subprocess.call([sys.executable, "-P", "-m", __spec__.name, _AS_IT_COMES, *names]))
    os._exit(0)  # Freeing all that numba made would take seconds.


if __name__ == "__main__":
    _main(sys.argv[1:])
