"""Vectors of 16 floats for numba, written as generic LLVM that lowers on any CPU.

Kernels keep their data in C-contiguous float32 arrays of shape [row, 16], and a vector is one
row. `at` gives a bare pointer to a row, which serves as an array that starts there. A tile is
16 vectors. Nothing here checks bounds.
"""

import inspect
import operator
import platform
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from open_spiel_dls.kernel_cache import cached_njit, inner_kernel

LANES = 16
Rows = NDArray[np.float32]  # [row, LANES]

_CACHE_LINE = 64
_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_QUAD = ir.VectorType(ir.FloatType(), 4)
_HALVES, _WORDS = ir.VectorType(ir.IntType(16), LANES), ir.VectorType(_INT, LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
# AVX-512 has a register for each row of a tile. With fewer, a tile is transposed through memory.
_HOLDS_A_TILE = "+avx512f" in (config.CPU_FEATURES or codegen.get_host_cpu_features())
_FLUSH_DENORMALS = 0x8040  # The FTZ and DAZ bits of x86's MXCSR.

# Kernels allocate nothing, so they skip reference counts, which threads would contend for.
kernel: Any = cached_njit(nogil=True, error_model="numpy", _nrt=False)
inlined: Any = inner_kernel(forceinline=True)


def zero_rows(count: int, dtype: type = np.float32) -> NDArray[Any]:
    """[count, LANES] zeros that start on a cache line."""
    size = count * LANES * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(count, LANES)


def blocks_of(count: Any) -> Any:
    """How many vectors hold `count` numbers."""
    return -(-count // LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: Any) -> None:
        super().__init__(manager, vector_type, _FLOATS)


_VECTOR = _VectorType()
_WEIGHTS = object()  # Rows of 32-bit floats, or of their upper halves: see `precision`.


def _instruction(result: Any, *parameters: Any) -> Callable[[Any], Any]:
    """Makes an intrinsic of `emit(builder, *values)`. A parameter of None is any rows.

    So is one of `_WEIGHTS`, but `emit` gets their address and the type of a row. A result of
    `_WEIGHTS` is a pointer into the first of them.
    """

    def define(emit: Any) -> Any:
        def typer(typing_context: Any, *given: Any) -> Any:
            kinds = [
                kind if wanted in (None, _WEIGHTS) else wanted
                for wanted, kind in zip(parameters, given, strict=True)
            ]
            returned = types.CPointer(kinds[0].dtype) if result is _WEIGHTS else result
            return returned(*kinds), generate

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            if parameters[:1] == (_WEIGHTS,):
                values[0] = (
                    values[0],
                    _HALVES if signature.args[0].dtype.bitwidth == 16 else _FLOATS,
                )
            value = emit(builder, *values)
            return context.get_dummy_value() if result is types.void else value

        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        typer.__signature__ = inspect.signature(emit)  # type: ignore[attr-defined]
        return intrinsic(typer)

    return define


def _row(builder: Any, data: Any, row: Any, kind: Any = _FLOATS) -> Any:
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [row], source_etype=kind)


def _load(builder: Any, data: Any, row: Any) -> Any:
    return builder.load(_row(builder, data, row), align=4, typ=_FLOATS)


def _store(builder: Any, data: Any, row: Any, vector: Any) -> None:
    builder.store(vector, _row(builder, data, row), align=4)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def _splat(builder: Any, number: Any) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, LANES), None)
    return _shuffle(builder, builder.insert_element(empty, number, _INT(0)), empty, [0] * LANES)


def _call(builder: Any, name: str, *arguments: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@_instruction(_WEIGHTS, _WEIGHTS, types.intp)
def at(builder: Any, rows: Any, row: Any) -> Any:
    data, kind = rows
    return builder.bitcast(_row(builder, data, row, kind), kind.element.as_pointer())


@_instruction(types.intp, types.intp)
def following(builder: Any, index: Any) -> Any:
    """`index + 1`, hidden from the compiler, whose unrolling slows loops of a few turns."""
    kind = ir.FunctionType(index.type, [index.type])
    hidden = builder.asm(kind, "", "=r,0", [builder.add(index, index.type(1))], side_effect=False)
    builder.assume(builder.icmp_signed(">=", hidden, index.type(0)))
    return hidden


@_instruction(_VECTOR, _WEIGHTS, types.intp)
def load(builder: Any, rows: Any, row: Any) -> Any:
    data, kind = rows
    if kind is _FLOATS:
        return _load(builder, data, row)
    halves = builder.load(_row(builder, data, row, kind), align=2, typ=kind)
    words = builder.shl(builder.zext(halves, _WORDS), _splat(builder, _INT(16)))
    return builder.bitcast(words, _FLOATS)


@_instruction(types.void, None, types.intp, _VECTOR)
def store(builder: Any, rows: Any, row: Any, vector: Any) -> None:
    _store(builder, rows, row, vector)


@_instruction(types.void, _WEIGHTS, types.intp, _VECTOR, types.int32)
def store_weights(builder: Any, rows: Any, row: Any, vector: Any, dither: Any) -> None:
    """Where only upper halves are kept, `dither` is added to the lower ones first."""
    data, kind = rows
    if kind is _FLOATS:
        _store(builder, data, row, vector)
    else:
        words = builder.add(builder.bitcast(vector, _WORDS), _splat(builder, dither))
        halves = builder.trunc(builder.lshr(words, _splat(builder, _INT(16))), kind)
        builder.store(halves, _row(builder, data, row, kind), align=2)


@_instruction(types.void, _WEIGHTS, types.intp)
def prefetch(builder: Any, rows: Any, row: Any) -> None:
    """Starts to bring a row into the second-level cache. The row need not exist."""
    address = builder.bitcast(_row(builder, rows[0], row, rows[1]), cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", address, _INT(0), _INT(2), _INT(1))


@_instruction(_VECTOR, types.float32)
def splat(builder: Any, number: Any) -> Any:
    """The number in every lane."""
    return _splat(builder, number)


@_instruction(_VECTOR, _VECTOR, _VECTOR)
def maximum(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@_instruction(_VECTOR, _VECTOR, _VECTOR, _VECTOR, _VECTOR)
def if_greater(builder: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), then, otherwise)


@_instruction(_VECTOR, _VECTOR)
def sum_of_lanes(builder: Any, vector: Any) -> Any:
    """The sum of the lanes, in every lane."""
    for distance in (8, 4, 2, 1):
        partners = [lane ^ distance for lane in range(LANES)]
        vector = builder.fadd(vector, _shuffle(builder, vector, vector, partners))
    return vector


@_instruction(types.void, None, types.intp, _VECTOR, types.float64)
def add_exactly(builder: Any, totals: Any, row: Any, vector: Any, ceiling: Any) -> None:
    """Adds to a row of float64, after rounding to multiples of `ceiling`'s last place.

    While the totals stay below `ceiling` no sum rounds, so the order of adding has no effect.
    """
    shift = _splat(builder, ceiling)
    rounded = builder.fsub(builder.fadd(builder.fpext(vector, _DOUBLES), shift), shift)
    address = _row(builder, totals, row, _DOUBLES)
    total = builder.fadd(builder.load(address, align=8, typ=_DOUBLES), rounded)
    builder.store(total, address, align=8)


def _picked_row(builder: Any, picks: Any, first: Any, i: int) -> Any:
    pick = builder.load(builder.gep(picks, [builder.add(first, first.type(i))]))
    return builder.zext(pick, first.type)


def _quad(builder: Any, data: Any, row: Any, offset: int, group: int) -> Any:
    """The address of four lanes of the row at `row + offset`."""
    start = _row(builder, data, row)
    return _row(builder, start, row.type(4 * offset + group), _QUAD)


def _transposed_quads(builder: Any, rows: list[Any]) -> list[Any]:
    """Transposes four vectors within each group of four lanes.

    Loads and stores move the groups, since shuffles across them are slow and a whole tile does
    not fit the registers of AVX2.
    """

    def pairs(first: Any, second: Any, low: list[int]) -> list[Any]:
        return [
            _shuffle(builder, first, second, [g + p + up for g in range(0, LANES, 4) for p in low])
            for up in (0, 2)
        ]

    even, odd = (pairs(rows[i], rows[i + 1], [0, 16, 1, 17]) for i in (0, 2))
    return [row for i in (0, 1) for row in pairs(even[i], odd[i], [0, 1, 16, 17])]


def _transposed(builder: Any, tile: list[Any]) -> list[Any]:
    """A whole tile, within the registers."""

    def halves(first: Any, second: Any) -> list[Any]:
        picks = [lane for lane in range(2 * LANES) if lane % 8 < 4]
        return [_shuffle(builder, first, second, [p + up for p in picks]) for up in (0, 4)]

    quads = [_transposed_quads(builder, tile[i : i + 4]) for i in range(0, LANES, 4)]
    columns = [None] * LANES
    for i, (a, b, c, d) in enumerate(zip(*quads, strict=True)):
        for j, pair in enumerate(zip(halves(a, b), halves(c, d), strict=True)):
            columns[4 * j + i :: 8] = halves(*pair)
    return columns


def _columns(builder: Any, rows: Any, first: Any) -> Iterator[Any]:
    """Those of the tile that starts at `first`, each made as late as may be."""
    if _HOLDS_A_TILE:
        tile = [_load(builder, rows, builder.add(first, first.type(i))) for i in range(LANES)]
        yield from _transposed(builder, tile)
        return

    def joined(parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        halves = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
        return _shuffle(builder, *halves, list(range(4 * len(parts))))

    for group in range(4):
        places = (_quad(builder, rows, first, i, group) for i in range(LANES))
        quads = [builder.load(place, align=4, typ=_QUAD) for place in places]
        yield from _transposed_quads(builder, [joined(quads[i::4]) for i in range(4)])


@_instruction(types.void, None, types.intp, None, None, types.intp)
def gather_transposed(
    builder: Any, out: Any, start: Any, rows: Any, picks: Any, first: Any
) -> None:
    """`out[start : start + 16] = rows[picks[first : first + 16]].T`, for unsigned picks."""
    tile = (_load(builder, rows, _picked_row(builder, picks, first, i)) for i in range(LANES))
    if _HOLDS_A_TILE:
        for i, column in enumerate(_transposed(builder, list(tile))):
            _store(builder, out, builder.add(start, start.type(i)), column)
        return
    for group in range(4):
        for i, vector in enumerate(_transposed_quads(builder, list(islice(tile, 4)))):
            for part in range(4):
                quad = _shuffle(builder, vector, vector, list(range(4 * part, 4 * part + 4)))
                builder.store(quad, _quad(builder, out, start, 4 * part + i, group), align=4)


@_instruction(types.void, None, types.intp, None, None, types.intp)
def scatter_transposed(
    builder: Any, rows: Any, start: Any, picks: Any, priors: Any, first: Any
) -> None:
    """For each column i of the tile at `start` in turn,
    `rows[picks[first + i]] = rows[priors[first + i]] + column`."""
    for i, column in enumerate(_columns(builder, rows, start)):
        total = builder.fadd(_load(builder, rows, _picked_row(builder, priors, first, i)), column)
        _store(builder, rows, _picked_row(builder, picks, first, i), total)


@_instruction(types.void, None, types.intp, types.intp)
def copy_transposed(builder: Any, rows: Any, start: Any, first: Any) -> None:
    """`rows[start : start + 16] = rows[first : first + 16].T`. They must not overlap."""
    for i, column in enumerate(_columns(builder, rows, first)):
        _store(builder, rows, builder.add(start, start.type(i)), column)


@_instruction(types.intp, None)
def claim(builder: Any, counter: Any) -> Any:
    """`counter[0]`, which goes up by one, atomically."""
    return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "monotonic")


def _swap_control_word(builder: Any, change: Callable[[Any], Any]) -> Any:
    if not _IS_X86:
        return _INT(0)
    word = cgutils.alloca_once(builder, _INT)
    address = builder.bitcast(word, cgutils.voidptr_t)
    _call(builder, "llvm.x86.sse.stmxcsr", address)
    before = builder.load(word)
    builder.store(change(before), word)
    _call(builder, "llvm.x86.sse.ldmxcsr", address)
    return before


@_instruction(types.int32)
def flush_denormals(builder: Any) -> Any:
    """Makes this thread treat denormals, which x86 is slow on, as zero. Returns the old mode."""
    return _swap_control_word(builder, lambda word: builder.or_(word, _INT(_FLUSH_DENORMALS)))


@_instruction(types.void, types.int32)
def restore_denormals(builder: Any, mode: Any) -> None:
    _swap_control_word(builder, lambda word: mode)


def _define_arithmetic(name: str, *operators: Any) -> None:
    def typer(first: Any, second: Any) -> Any:
        return _VECTOR if first == second == _VECTOR else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, name)(*arguments, flags=("contract",))

    for operation in operators:
        type_callable(operation)(lambda context: typer)
        lower_builtin(operation, _VECTOR, _VECTOR)(generate)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv)
