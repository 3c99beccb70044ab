"""Instructions that numba lacks: a hint of what is read next, and counters that threads share."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch the item at a flat index. It changes no result, even out of bounds."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        place = builder.gep(data, [context.cast(builder, values[1], index, types.intp)])
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level of the cache, as data.
        builder.call(hint, [builder.bitcast(place, cgutils.voidptr_t), word(0), word(3), word(1)])

    return types.void(array, index), emit


def _counter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [values[1]])


@intrinsic
def atomic_read(_: Any, counters: Any, index: Any) -> Any:
    """A counter's value. What its last writer wrote before it can then be seen too."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, values), "seq_cst", 8)

    return types.int64(counters, types.intp), emit


@intrinsic
def atomic_add(_: Any, counters: Any, index: Any, step: Any) -> Any:
    """Add to a counter, and return its value before."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = _counter(context, builder, signature, values)
        return builder.atomic_rmw("add", counter, values[2], "seq_cst")

    return types.int64(counters, types.intp, types.int64), emit


@intrinsic
def atomic_claim(_: Any, counters: Any, index: Any, value: Any) -> Any:
    """Add 1 to a counter if it still has this value, and say whether it had."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = _counter(context, builder, signature, values)
        following = builder.add(values[2], values[2].type(1))
        return builder.extract_value(builder.cmpxchg(counter, values[2], following, "seq_cst"), 1)

    return types.boolean(counters, types.intp, types.int64), emit
