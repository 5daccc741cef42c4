"""Vector arithmetic for numba: a `Pack` holds one value for each of four independent problems.

Left alone, the compiler vectorises a stencil along x, and every tap then costs two unaligned loads.
With the problems side by side in memory, loads are aligned and neighbouring rows share them.
LLVM maps a pack onto whatever vector registers the processor has. In single precision a pack has eight lanes.
"""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bnor._util.arrays import Array
from bnor._util.jit import INTERPRETED, WIDE_REGISTERS

LANES = 4
_STACK = 2 if WIDE_REGISTERS else 1  # rows in one register
ROWS = 6 * _STACK  # rows whose sums stay in registers together
TAPS = 12  # taps that are unrolled together

_ANY_PACK = ir.VectorType(
    ir.DoubleType(), LANES
)  # for addresses, since packs of either precision have one size
_FUSABLE = ("contract",)

# Callers leave out the first argument, the typing context, which type checkers cannot know.
intrinsic: Any = extending.intrinsic


def lanes_of(precision: Any) -> int:
    """Return how many numbers of this dtype a pack holds."""
    return LANES * 8 // np.dtype(precision).itemsize


def aligned_zeros(*shape: int, precision: Any = float) -> Array:
    """Return zeros of shape (*shape, lanes), placed so that no pack straddles a cache line."""
    size = math.prod(shape) * LANES
    spare = np.zeros(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].view(precision).reshape(*shape, lanes_of(precision))


class Pack(types.Type):
    """The numba type of one `vector` of numbers. A `register` holds one or two of them."""

    def __init__(self, number: Any) -> None:
        super().__init__(f"Pack({number})")
        self.number = number

    @property
    def vector(self) -> Any:
        element = ir.DoubleType() if self.number == types.float64 else ir.FloatType()
        return ir.VectorType(element, lanes_of(self.number.name))

    @property
    def register(self) -> Any:
        return ir.VectorType(self.vector.element, _STACK * self.vector.count)


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Pack) -> None:
        super().__init__(manager, kind, kind.vector)


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda context: lambda a, b: a if isinstance(a, Pack) and a == b else None)
    lower_builtin(operation, Pack, Pack)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args, flags=_FUSABLE)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = Pack(kind.dtype).vector
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row], source_etype=vector)


def _load(builder: Any, address: Any, offset: int, kind: Any) -> Any:
    """Return the vector or the register that starts so many packs past an address."""
    shifted = builder.gep(address, [cgutils.intp_t(offset)], source_etype=_ANY_PACK)
    return builder.load(builder.bitcast(shifted, kind.as_pointer()), align=4, typ=kind)


def _opaque(builder: Any, address: Any) -> Any:
    """Return the same address, in a form by which the compiler cannot reuse earlier loads. It costs no instruction."""
    return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0", [address], side_effect=True)


def _spread(builder: Any, number: Any, kind: Any) -> Any:
    value = kind(None)
    for lane in range(kind.count):
        value = builder.insert_element(value, number, ir.IntType(32)(lane))
    return value


def _indices(lanes: Sequence[int]) -> Any:
    return ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """Return a pack with `number` in every lane, in that number's precision."""
    pack = Pack(number)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(builder, args[0], pack.vector)

    return pack(number), emit


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Return the pack at `row` of a contiguous array (..., LANES), whose leading axes are taken as one."""
    pack = Pack(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _load(builder, _address(context, builder, array, *args), 0, pack.vector)

    return pack(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a pack to `row` of such an array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, Pack(array.dtype)), emit


@intrinsic
def largest(typing: Any, value: Any) -> Any:
    """Return the largest of a pack's lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = range(value.vector.count)
        best, *others = (builder.extract_element(args[0], ir.IntType(32)(lane)) for lane in lanes)
        for other in others:
            best = builder.select(builder.fcmp_ordered(">", other, best), other, best)
        return best

    return value.number(value), emit


@intrinsic
def convolve_rows(typing: Any, u: Any, row: Any, weights: Any, groups: Any) -> Any:
    """Return ROWS packs w[0] u[i] + sum_j w[j] (u[i + j] + u[i - j]), for i from `row` on and j to groups * TAPS."""
    pack = Pack(u.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def address(argument: int, index: Any) -> Any:
            return _address(context, builder, signature.args[argument], args[argument], index)

        def weight(base: Any, tap: int) -> Any:
            one = _load(builder, base, tap, pack.vector)
            return builder.shuffle_vector(one, one, _indices([*range(pack.vector.count)] * _STACK))

        centre = weight(address(2, cgutils.intp_t(0)), 0)
        here = address(0, args[1])
        sums = {
            i: cgutils.alloca_once_value(
                builder, builder.fmul(centre, _load(builder, here, i, pack.register))
            )
            for i in range(0, ROWS, _STACK)
        }
        with cgutils.for_range(builder, args[3]) as loop:
            done = builder.mul(loop.index, cgutils.intp_t(TAPS))
            ahead, behind = address(0, builder.add(args[1], done)), address(0, builder.sub(args[1], done))
            shared = cache(lambda base, offset: _load(builder, base, offset, pack.register))
            # Taps a whole register apart use the same loads, so they go together.
            for j in sorted(range(1, TAPS + 1), key=lambda j: j % _STACK):
                factor = weight(address(2, done), j)
                if not WIDE_REGISTERS:  # 16 registers hold one side's rows. The other's would be spilled
                    behind = _opaque(builder, behind)
                for i, total in sums.items():
                    pair = builder.fadd(shared(ahead, i + j), shared(behind, i - j))
                    _add_product(builder, total, factor, pair)
        return _as_packs(context, builder, pack, sums.values())

    return types.UniTuple(pack, ROWS)(u, types.intp, weights, types.intp), emit


@intrinsic
def combine_rows(typing: Any, fields: Any, row: Any, weights: Any, first: Any) -> Any:
    """Return ROWS packs sum_q weights[q] fields[q, i], for i from `row` on and q from `first` on."""
    pack = Pack(fields.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = context.make_array(fields)(context, builder, args[0]).shape
        count, length, _ = cgutils.unpack_tuple(builder, shape)
        factors = context.make_array(weights)(context, builder, args[2]).data
        sums = {i: cgutils.alloca_once_value(builder, pack.register(None)) for i in range(0, ROWS, _STACK)}
        with cgutils.for_range(builder, count, start=args[3]) as loop:
            here = _address(
                context, builder, fields, args[0], builder.add(args[1], builder.mul(loop.index, length))
            )
            factor = _spread(builder, builder.load(builder.gep(factors, [loop.index])), pack.register)
            for i, total in sums.items():
                _add_product(builder, total, factor, _load(builder, here, i, pack.register))
        return _as_packs(context, builder, pack, sums.values())

    return types.UniTuple(pack, ROWS)(fields, types.intp, weights, types.intp), emit


def _add_product(builder: Any, total: Any, factor: Any, value: Any) -> None:
    term = builder.fmul(factor, value, flags=_FUSABLE)
    builder.store(builder.fadd(builder.load(total), term, flags=_FUSABLE), total)


def _as_packs(context: Any, builder: Any, pack: Pack, sums: Iterable[Any]) -> Any:
    lanes = pack.vector.count
    rows = [
        builder.shuffle_vector(stack, stack, _indices(range(r * lanes, (r + 1) * lanes)))
        for stack in map(builder.load, sums)
        for r in range(_STACK)
    ]
    return context.make_tuple(builder, types.UniTuple(pack, ROWS), rows)


def _packs_in(array: Array) -> Array:
    return array.reshape(-1, lanes_of(array.dtype))


def _convolve_plainly(u: Array, row: int, weights: Array, groups: int) -> Array:
    rows = _packs_in(u)
    taps = np.arange(-groups * TAPS, groups * TAPS + 1)
    return np.sum(rows[row + np.arange(ROWS)[:, None] + taps] * weights[np.abs(taps)], axis=1)


if INTERPRETED:  # NUMBA_DISABLE_JIT=1: the same operations in NumPy, for a debugger
    globals().update(
        broadcast=lambda number: np.full(lanes_of(type(number)), number),
        load=lambda array, row: _packs_in(array)[row].copy(),
        store=lambda array, row, value: np.copyto(_packs_in(array)[row], value),
        largest=np.max,
        convolve_rows=_convolve_plainly,
        combine_rows=lambda fields, row, weights, first: np.tensordot(
            weights[first:], fields[first:, row : row + ROWS], 1
        ),
    )
