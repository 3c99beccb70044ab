"""Named tuples that kernels take by reference.

numba spreads a named tuple of ten arrays over eighty arguments, and copies them all at each call
and each use, which is slow to compile and to call. A class marked `@struct` is passed as
one pointer. In Python it is the same named tuple. Compiled code can only read its fields by name,
and must not return them.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


def struct(named_tuple: Class) -> Class:
    """Mark a named tuple of arrays, numbers and other structs."""
    typeof_impl.register(named_tuple)(lambda value, _: Struct(value))
    return named_tuple


class Struct(types.Type):
    def __init__(self, value: Any) -> None:
        self.members = dict(zip(value._fields, map(typeof, value), strict=True))
        super().__init__(name=f"{type(value).__name__}({self.members})")

    def layout(self, context: Any) -> Any:
        return ir.LiteralStructType(map(context.get_value_type, self.members.values()))


register_model(Struct)(models.OpaqueModel)


@infer_getattr
class _Members(AttributeTemplate):
    key = Struct

    def generic_resolve(self, kind: Struct, name: str) -> Any:
        return kind.members.get(name)


@unbox(Struct)
def _from_python(kind: Struct, value: Any, c: Any) -> Any:
    """Lay the fields out on the caller's stack. The tuple keeps its arrays alive for the call."""
    memory = cgutils.alloca_once(c.builder, kind.layout(c.context))
    borrowing = c.context.subtarget(enable_nrt=False).get_python_api(c.builder)
    for index, member in enumerate(kind.members.values()):
        slot = cgutils.gep_inbounds(c.builder, memory, 0, index)
        item = c.pyapi.tuple_getitem(value, index)
        if isinstance(member, types.Array):
            borrowing.numba_array_adaptor(item, c.builder.bitcast(slot, cgutils.voidptr_t))
        else:
            c.builder.store(c.unbox(member, item).value, slot)
    pointer = c.builder.bitcast(memory, cgutils.voidptr_t)
    # The kernel reads this memory as constant, so LLVM must be told that the stores are needed.
    barrier = ir.FunctionType(ir.VoidType(), [pointer.type])
    c.builder.asm(barrier, "", "r,~{memory}", [pointer], side_effect=True)
    return NativeValue(pointer)


@lower_getattr_generic(Struct)
def _read(context: Any, builder: Any, kind: Struct, pointer: Any, name: str) -> Any:
    """Load a field, marked as constant so that LLVM may lift the load out of loops."""
    memory = builder.bitcast(pointer, kind.layout(context).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, memory, 0, list(kind.members).index(name)))
    node = builder.module.add_metadata
    field = node(["field", node(["struct"]), cgutils.intp_t(0)])
    value.set_metadata("tbaa", node([field, field, cgutils.intp_t(0), cgutils.intp_t(1)]))
    return value
