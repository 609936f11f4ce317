"""The paper's chain, compiled.

Steps are prepared in blocks, so that all but the walk itself runs along contiguous arrays in SIMD:
random bits, normal directions, and each direction's rate of approach to each facet. The walk then
updates the slacks alone, four at a time.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

from simstudy.support.checks import Array
from simstudy.support.kernels import VECTORISE, kernel

intrinsic: Any = extending.intrinsic

BLOCK = 128  # steps
LANES = BLOCK // 2  # generators; each output makes two normals
_STRIDE = BLOCK + 8  # of a block's rows, so that a column does not fall into one cache set
_f32, _i32, _u64 = np.float32, np.int32, np.uint64


class _Quad(types.Type):
    """Four doubles in one register. LLVM's own vectoriser gives up on loops as short as ours."""

    def __init__(self) -> None:
        super().__init__(name="simstudy_quad")


_quad, _VECTOR = _Quad(), ir.VectorType(ir.DoubleType(), 4)
register_model(_Quad)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _lane(number: int) -> Any:
    return ir.Constant(ir.IntType(32), number)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def _pack(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for number, value in enumerate(arguments):
            vector = builder.insert_element(vector, value, _lane(number))
        return vector

    return _quad(*[types.float64] * 4), emit


@intrinsic
def _load(typing: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _quad(array, types.intp), emit


@intrinsic
def _store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _quad), emit


def _lanewise(operation: Any) -> Any:
    @intrinsic
    def apply(typing: Any, one: Any, other: Any) -> Any:
        return _quad(_quad, _quad), lambda context, builder, signature, arguments: operation(builder, *arguments)

    return apply


def _extreme(relation: str) -> Any:
    return lambda builder, one, other: builder.select(builder.fcmp_ordered(relation, one, other), one, other)


def _across(operation: Any) -> Any:
    @intrinsic
    def apply(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = arguments[0]
            for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
                mask = ir.Constant(ir.VectorType(ir.IntType(32), 4), order)
                vector = operation(builder, vector, builder.shuffle_vector(vector, vector, mask))
            return builder.extract_element(vector, _lane(0))

        return types.float64(_quad), emit

    return apply


_times, _over, _less = (_lanewise(getattr(ir.IRBuilder, name)) for name in ("fmul", "fdiv", "fsub"))
_larger, _smaller = _lanewise(_extreme(">")), _lanewise(_extreme("<"))
_largest, _smallest = _across(_extreme(">")), _across(_extreme("<"))


@kernel(inline="always")
def random_bits(state: Array, out: Array) -> None:
    """One step of `LANES` SFC64 generators, the algorithm of numpy.random.SFC64. `state` is 4 × LANES."""
    for lane in range(LANES):
        a, b, c, counter = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
        out[lane] = bits = a + b + counter
        state[lane] = b ^ (b >> _u64(11))
        state[LANES + lane] = c + (c << _u64(3))
        state[2 * LANES + lane] = ((c << _u64(24)) | (c >> _u64(40))) + bits
        state[3 * LANES + lane] = counter + _u64(1)


@kernel(fastmath=VECTORISE, inline="always")
def box_muller(words: Array, out: Array, start: int) -> None:
    """`BLOCK` normals from as many 32-bit words, good to 1e-6 and out to 6.6 standard deviations.

    The logarithm, sine and cosine are series in single precision, which vectorise eight wide.
    """
    first = _u64(start)
    for i in range(LANES):
        uniform = _f32(_i32(words[i] & 0x7FFFFFFF)) + _f32(0.5)  # times 2^31
        shifted = _i32(_f32(uniform).view(_i32) - 0x3F3504F3)  # so that the mantissa lies in [√½, √2)
        mantissa = _i32(_i32(shifted & 0x7FFFFF) + 0x3F3504F3).view(_f32)
        s = (mantissa - _f32(1)) / (mantissa + _f32(1))
        t = s * s
        series = s * (_f32(2) + t * (_f32(2 / 3) + t * (_f32(2 / 5) + t * _f32(2 / 7))))
        logarithm = _f32(_i32(_i32(shifted >> 23) - 31)) * _f32(0.6931471805599453) + series
        radius = np.sqrt(abs(_f32(2) * logarithm))
        angle = _f32(words[LANES + i]) * _f32(np.pi / 2**32)  # the right half of the circle
        q = angle * angle
        sine = _f32(1 / 120) + q * (_f32(-1 / 5040) + q * (_f32(1 / 362880) + q * _f32(-1 / 39916800)))
        sine = angle * (_f32(1) + q * (_f32(-1 / 6) + q * sine))
        cosine = _f32(1 / 24) + q * (_f32(-1 / 720) + q * (_f32(1 / 40320) + q * _f32(-1 / 3628800)))
        cosine = _f32(1) + q * (_f32(-1 / 2) + q * cosine)
        out[first + _u64(i)] = radius * sine
        out[first + _u64(LANES + i)] = radius * (cosine if words[i] >= 0 else -cosine)


@kernel(fastmath=VECTORISE, inline="always")
def _combine_rows(
    starts: Array, columns: Array, values: Array, row: int, source: Array, out: Array, base: np.uint64
) -> None:
    """out = one sparse row times the block `source`, two entries at a time."""
    for entry in range(starts[row], starts[row + 1], 2):
        a, b = values[entry], values[entry + 1]
        one, other = _u64(columns[entry] * _STRIDE), _u64(columns[entry + 1] * _STRIDE)
        if entry == starts[row]:
            for step in range(BLOCK):
                out[base + _u64(step)] = a * source[one + _u64(step)] + b * source[other + _u64(step)]
        else:
            for step in range(BLOCK):
                out[base + _u64(step)] += a * source[one + _u64(step)] + b * source[other + _u64(step)]


@kernel(inline="always")
def _walk(rates: Array, slack: Array, current: Array, lengths: Array, first: int, last: int) -> None:
    """Turn uniforms into step lengths. The chord is [1/min(u/v), 1/max(u/v)], as in Section 3.2."""
    for step in range(first, last):
        high = low = _pack(0.0, 0.0, 0.0, 0.0)
        for row in range(0, len(slack), 4):
            at = _u64(row * _STRIDE + step)
            rate = _pack(
                rates[at],
                rates[at + _u64(_STRIDE)],
                rates[at + _u64(2 * _STRIDE)],
                rates[at + _u64(3 * _STRIDE)],
            )
            _store(current, row, rate)
            ratio = _over(rate, _load(slack, row))
            high, low = _larger(high, ratio), _smaller(low, ratio)
        most, least, uniform = _largest(high), _smallest(low), lengths[_u64(step)]
        length = (uniform * least + (1 - uniform) * most) / (most * least - 1e-300)
        lengths[_u64(step)] = length
        spread = _pack(length, length, length, length)
        for row in range(0, len(slack), 4):
            _store(slack, row, _less(_load(slack, row), _times(spread, _load(current, row))))


@kernel(fastmath=VECTORISE)
def advance(
    sparse: tuple[Array, Array, Array],
    along: Array,
    margins: Array,
    normals: Array,
    axes: Array,
    state: Array,
    offset: Array,
    steps: tuple[int, int],
    thinning: int,
    out: Array,
) -> None:
    """Take steps `steps[0]` to `steps[1]` of a chain whose position is the centre plus `offset`.

    A direction is a normal vector z less its part along `normals`, the orthonormal rows that the
    equalities fix; with `axes` (criteria × dimension), z cycles through them instead, which is Gibbs.
    The first rows of `sparse` give y = normals · z. A facet's rate is its own row times z, most often two
    entries, less `along` · y. `margins` are the slacks at the centre. Every `thinning`-th offset goes to `out`.
    """
    starts, columns, values = sparse
    criteria, fixed, facets = len(offset), len(normals), len(margins)
    padded = (facets + 3) // 4 * 4
    directions = np.zeros(criteria * _STRIDE, dtype=np.float32)
    removed, rates = np.zeros(fixed * _STRIDE), np.zeros(padded * _STRIDE)
    slack, current, lengths = np.ones(padded), np.zeros(padded), np.empty(BLOCK)
    bits = np.empty(LANES, dtype=np.uint64)
    words = bits.view(np.int32)
    for block_start in range(steps[0], steps[1], BLOCK):
        for i in range(criteria):
            if axes.size:
                for step in range(BLOCK):
                    directions[i * _STRIDE + step] = axes[i, (block_start + step) % axes.shape[1]]
            else:
                random_bits(state, bits)
                box_muller(words, directions, i * _STRIDE)
        for row in range(fixed):
            _combine_rows(starts, columns, values, row, directions, removed, _u64(row * _STRIDE))
        for row in range(facets):
            base = _u64(row * _STRIDE)
            _combine_rows(starts, columns, values, fixed + row, directions, rates, base)
            for i in range(fixed):
                share = along[row, i]
                if share:
                    for step in range(BLOCK):
                        rates[base + _u64(step)] -= share * removed[_u64(i * _STRIDE + step)]
        random_bits(state, bits)
        for step in range(BLOCK):
            lengths[step] = (words[step] + 0.5) * 2.0**-32 + 0.5
        # Slacks start afresh from the position in every block, so rounding cannot build up.
        for row in range(facets):
            total = margins[row]
            for entry in range(starts[fixed + row], starts[fixed + row + 1]):
                total -= values[entry] * offset[columns[entry]]
            slack[row] = max(total, 1e-30)
        first, size = 0, min(BLOCK, steps[1] - block_start)
        _walk(rates, slack, current, lengths, 0, size)
        while first < size:
            last = min(size, first + thinning - (block_start + first) % thinning)
            for i in range(criteria):
                moved, base = 0.0, _u64(i * _STRIDE)
                for step in range(first, last):
                    moved += lengths[_u64(step)] * directions[base + _u64(step)]
                offset[i] += moved
            for row in range(fixed):
                astray = 0.0
                for i in range(criteria):
                    astray += normals[row, i] * offset[i]
                for i in range(criteria):
                    offset[i] -= astray * normals[row, i]
            if (block_start + last) % thinning == 0:
                for i in range(criteria):
                    out[(block_start + last) // thinning - 1, i] = offset[i]
            first = last
