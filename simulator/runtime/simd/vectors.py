"""A vector type for numba, with operators, loads and stores.

A vector holds 16 float32, 16 int32, 16 booleans (a mask) or 8 uint64. It exists only inside
compiled code. A plain number beside a vector is spread over its lanes. Loads and stores take
flat indices into C-ordered arrays, which are checked only in the checked mode of `jit`.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from simulator.runtime.jit import CHECKED

WIDTH = 16
LANES = np.arange(WIDTH, dtype=np.int32)  # each lane's own number


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = WIDTH // 2 if dtype == types.uint64 else WIDTH
        element = ir.FloatType() if dtype == types.float32 else ir.IntType(_bitwidth(dtype))
        self.llvm = ir.VectorType(element, self.count)
        super().__init__(name=f"Vector({dtype})")


def _bitwidth(dtype: Any) -> int:
    return 1 if dtype == types.boolean else dtype.bitwidth


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


FLOATS, INTS, MASK = Vector(types.float32), Vector(types.int32), Vector(types.boolean)
LONGS = Vector(types.uint64)


def _common(*operands: Any) -> Vector | None:
    """The one vector type among operands that are otherwise plain numbers."""
    found = {kind for kind in operands if not isinstance(kind, types.Number)}
    only = found.pop() if len(found) == 1 else None
    return only if isinstance(only, Vector) else None


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if kind == vector:
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(vector.llvm(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    vector = _common(*kinds)
    assert vector is not None
    return [_spread(context, builder, v, k, vector) for v, k in zip(values, kinds, strict=True)]


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _define(function: Any, emit: Callable[..., Any], result: Vector | None = None) -> None:
    """Give a binary operator its meaning on vectors."""

    @type_callable(function)
    def typing(_: Any) -> Callable[[Any, Any], Vector | None]:
        return lambda left, right: _common(left, right) and (result or _common(left, right))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature.args, values)
        return emit(builder, _common(*signature.args), *operands)

    for pair in [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]:
        lower_builtin(function, *pair)(lower)


def _arithmetic(on_floats: str, on_integers: str) -> Callable[..., Any]:
    return lambda b, kind, x, y: getattr(b, on_floats if kind == FLOATS else on_integers)(x, y)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda b, kind, x, y: (b.fcmp_ordered if kind == FLOATS else b.icmp_signed)(sign, x, y)


for _name, _emit in {
    "add": _arithmetic("fadd", "add"),
    "sub": _arithmetic("fsub", "sub"),
    "mul": _arithmetic("fmul", "mul"),
    "truediv": lambda b, _, x, y: b.fdiv(x, y),
    "and": lambda b, _, x, y: b.and_(x, y),
    "or": lambda b, _, x, y: b.or_(x, y),
    "xor": lambda b, _, x, y: b.xor(x, y),
    "lshift": lambda b, _, x, y: b.shl(x, y),
    "rshift": lambda b, kind, x, y: b.lshr(x, y) if kind == LONGS else b.ashr(x, y),
}.items():
    _define(getattr(operator, f"__{_name}__"), _emit)
    _define(getattr(operator, f"__i{_name}__"), _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_sign), MASK)


def _address(context: Any, builder: Any, signature: Any, values: Any, size: int) -> Any:
    """Where an access starts, from its arguments: an array, an index, and maybe each lane's row.

    It reads or writes `size` items there, or at each lane's own row of that size.
    """
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    if CHECKED:
        by_lane = len(values) == 3 and signature.return_type != types.void
        longs = Vector(types.int64)
        rows = builder.zext(values[2], longs.llvm) if by_lane else longs.llvm(None)
        start, room = (
            _spread(context, builder, n, types.intp, longs) for n in (index, array.nitems)
        )
        first = builder.add(start, builder.mul(rows, longs.llvm(size)))
        below = builder.icmp_signed("<", first, longs.llvm(None))
        above = builder.icmp_signed(">", builder.add(first, longs.llvm(size)), room)
        outside = cgutils.is_not_null(builder, _mask_bits(builder, builder.or_(below, above)))
        with builder.if_then(outside, likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("a vector is out of bounds",))
    return builder.gep(array.data, [index])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector at a flat index."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, vector.count)
        return builder.load(builder.bitcast(address, vector.llvm.as_pointer()), align=4)

    return (vector(array, index), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector at a flat index."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _spread(context, builder, values[2], signature.args[2], vector)
        address = _address(context, builder, signature, values, vector.count)
        builder.store(lanes, builder.bitcast(address, vector.llvm.as_pointer()), align=4)

    fits = array.layout == "C" and _common(vector, value)
    return (types.void(array, index, value), emit) if fits else None


def _lanes_of(builder: Any, indices: Any) -> list[Any]:
    """The lanes as plain numbers, by way of memory, which is quicker than taking each one out."""
    slot, word = cgutils.alloca_once(builder, INTS.llvm), ir.IntType(32)
    builder.store(indices, slot)
    barrier = ir.FunctionType(ir.VoidType(), [slot.type])  # keeps LLVM from undoing this
    builder.asm(barrier, "", "r,~{memory}", [slot], side_effect=True)
    first = builder.bitcast(slot, word.as_pointer())
    lanes = (builder.load(builder.gep(first, [word(i)]), typ=word) for i in range(WIDTH))
    return [builder.zext(lane, ir.IntType(64)) for lane in lanes]


def _shuffle(builder: Any, left: Any, right: Any, order: Iterable[int]) -> Any:
    picks = list(order)
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(picks))(picks))


@intrinsic
def gather(_: Any, array: Any, start: Any, indices: Any) -> Any:
    """For each lane, the value at flat index `start` plus its own."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element, result = vector.llvm.element, vector.llvm(ir.Undefined)
        base = _address(context, builder, signature, values, 1)
        for lane, index in enumerate(_lanes_of(builder, values[2])):
            value = builder.load(builder.gep(base, [index]), typ=element)
            result = builder.insert_element(result, value, ir.IntType(32)(lane))
        return result

    return (vector(array, start, INTS), emit) if array.layout == "C" else None


@intrinsic
def lookup(_: Any, table: Any, start: Any, rows: Any) -> Any:
    """Each lane's row of four values, counted from flat index `start`, as four vectors.

    Sixteen short loads and a transpose cost less than one of the processor's own gathers.
    """
    vector = Vector(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row, byte = ir.VectorType(vector.llvm.element, 4), ir.IntType(8).as_pointer()
        base = builder.bitcast(_address(context, builder, signature, values, 4), byte)
        offsets = _lanes_of(builder, builder.shl(values[2], INTS.llvm([4] * WIDTH)))
        starts = (builder.bitcast(builder.gep(base, [i]), row.as_pointer()) for i in offsets)
        parts = [builder.load(start, align=4, typ=row) for start in starts]
        pairs = [
            _shuffle(builder, parts[i], parts[i + 4], range(8)) for i in (0, 1, 2, 3, 8, 9, 10, 11)
        ]
        a, b, c, d = (_shuffle(builder, pairs[i], pairs[i + 4], range(16)) for i in range(4))

        def weave(left: Any, right: Any, picks: tuple[int, ...]) -> Any:
            return _shuffle(builder, left, right, (q + i for q in (0, 4, 8, 12) for i in picks))

        columns = [
            weave(weave(a, b, half), weave(c, d, half), quarter)
            for half in ((0, 16, 1, 17), (2, 18, 3, 19))
            for quarter in ((0, 1, 16, 17), (2, 3, 18, 19))
        ]
        return context.make_tuple(builder, signature.return_type, columns)

    return (types.UniTuple(vector, 4)(table, start, INTS), emit) if table.layout == "C" else None


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of the mask, and `other` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        options = _operands(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *options)

    vector = _common(chosen, other)
    return vector and (vector(MASK, chosen, other), emit)


@intrinsic
def fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z with one rounding."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature.args, values)
        return _call(builder, f"llvm.fma.v{WIDTH}f32", *operands)

    return (FLOATS(x, y, z), emit) if _common(x, y, z) == FLOATS else None


def _unary(source: Any, result: Any, emit: Callable[[Any, Any], Any]) -> Any:
    def typing(_: Any, value: Any) -> Any:
        return result(source), lambda _c, builder, _s, values: emit(builder, values[0])

    return intrinsic(typing)


def _broadcast(vector: Vector) -> Any:
    def typing(_: Any, value: Any) -> Any:
        return vector(value), lambda c, b, s, values: _spread(c, b, values[0], s.args[0], vector)

    return intrinsic(typing)


def _fold(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Reduce the lanes to one number by halves, which fixes the order of rounding."""

    def emit(builder: Any, lanes: Any) -> Any:
        for step in (8, 4, 2, 1):
            partner = builder.shuffle_vector(lanes, lanes, INTS.llvm([i ^ step for i in range(16)]))
            lanes = combine(builder, lanes, partner)
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return _unary(FLOATS, types.float32, emit)


def _mask_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


floats = _broadcast(FLOATS)
ints = _broadcast(INTS)
to_floats = _unary(INTS, FLOATS, lambda b, x: b.sitofp(x, FLOATS.llvm))
to_ints = _unary(FLOATS, INTS, lambda b, x: b.fptosi(x, INTS.llvm))
sqrt = _unary(FLOATS, FLOATS, lambda b, x: _call(b, f"llvm.sqrt.v{WIDTH}f32", x))
absolute = _unary(FLOATS, FLOATS, lambda b, x: _call(b, f"llvm.fabs.v{WIDTH}f32", x))
bits_of = _unary(FLOATS, INTS, lambda b, x: b.bitcast(x, INTS.llvm))
from_bits = _unary(INTS, FLOATS, lambda b, x: b.bitcast(x, FLOATS.llvm))
halves = _unary(LONGS, INTS, lambda b, x: b.bitcast(x, INTS.llvm))
invert = _unary(MASK, MASK, lambda b, x: b.xor(x, MASK.llvm([1] * WIDTH)))
lane_sum = _fold(lambda b, x, y: b.fadd(x, y))
lane_max = _fold(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
# A mask as an integer with bit i for lane i, and two ways to read such an integer.
mask_bits = _unary(MASK, types.int64, _mask_bits)
lowest_bit = _unary(types.int64, types.int64, lambda b, x: b.cttz(x, ir.IntType(1)(0)))
count_bits = _unary(types.int64, types.int64, lambda b, x: b.ctpop(x))
