"""The energy test's permutations, compiled. NumPy's shuffles alone would cost more than all of this."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from simstudy.support.checks import Array
from simstudy.support.kernels import VECTORISE, kernel

_SPLITS = 256  # screened at a time
_WIDTH = 32  # sums that stay in registers
_GATHER = 0x01020408 if sys.byteorder == "little" else 0x08040201


@kernel()
def random_subsets(seed: np.uint64, chosen: int, order: Array, out: Array) -> np.uint64:
    """Set `chosen` entries of each zeroed column to one, every subset alike, by partial Fisher-Yates shuffles.

    The random bits are SplitMix64's, and Lemire's rejection step removes the bias of the range reduction.
    `order` is any permutation of the rows. Returns the next seed.
    """
    size = np.uint64(len(order))
    low_half, half = np.uint64(0xFFFFFFFF), np.uint64(32)
    for column in range(out.shape[1]):
        for step in range(chosen):
            i = np.uint64(step)
            span = size - i
            while True:
                seed += np.uint64(0x9E3779B97F4A7C15)
                bits = (seed ^ (seed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                product = (bits >> half) * span
                if product & low_half >= span or product & low_half >= (low_half + np.uint64(1)) % span:
                    break
            j = i + (product >> half)
            picked = order[j]
            order[j], order[i] = order[i], picked
            out[picked, column] = 1
    return seed


@kernel()
def distances(rows: Array, columns: Array, out: Array) -> None:
    """Euclidean distances from `rows` (points × axes) to `columns` (axes × points)."""
    for i in range(len(rows)):
        line = out[i]
        line[:] = 0.0
        for axis in range(rows.shape[1]):
            own, others = rows[i, axis], columns[axis]
            for j in range(len(line)):
                line[j] += (own - others[j]) ** 2
        for j in range(len(line)):
            line[j] = np.sqrt(line[j])


@kernel(fastmath=VECTORISE)
def _exact(form: Array, split: Array) -> float:
    total = 0.0
    for i in range(len(form)):
        if split[i]:
            for j in range(len(form)):
                total += form[i, j] * split[j]
    return total


@intrinsic
def _strip(_: Any, table: Any, split: Any) -> Any:
    """Of a groups × 16 × _WIDTH table and a split's bytes: the rows that each four bytes pick, added up, times the
    first _WIDTH bytes. Numba would keep the sums in memory, so the vectors are spelled out.
    """

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, flags = (
            context.make_array(kind)(context, builder, each)
            for kind, each in zip(signature.args, arguments, strict=True)
        )
        floats, word = ir.VectorType(ir.FloatType(), _WIDTH), ir.IntType(32)

        def load(array: Any, offset: Any, kind: Any) -> Any:
            return builder.load(builder.bitcast(builder.gep(array.data, [offset]), kind.as_pointer()), align=1)

        sums = cgutils.alloca_once_value(builder, floats(None))
        with cgutils.for_range(builder, builder.extract_value(rows.shape, 0)) as loop:
            index = loop.index.type
            four = load(flags, builder.mul(loop.index, index(4)), word)
            # The product gathers the four bytes' low bits in its top byte.
            bits = builder.zext(builder.lshr(builder.mul(four, word(_GATHER)), word(24)), index)
            row = builder.mul(builder.add(builder.mul(loop.index, index(16)), bits), index(_WIDTH))
            builder.store(builder.fadd(builder.load(sums), load(rows, row, floats)), sums)
        chosen = builder.uitofp(load(flags, index(0), ir.VectorType(ir.IntType(8), _WIDTH)), floats)
        total = builder.fmul(builder.load(sums), chosen)
        while (half := total.type.count // 2) > 0:
            picks = (ir.VectorType(word, half)(list(range(start, start + half))) for start in (0, half))
            total = builder.fadd(*(builder.shuffle_vector(total, total, each) for each in picks))
        return builder.extract_element(total, word(0))

    return types.float32(table, split), code


@kernel(fastmath=VECTORISE)
def _tables(form: Array, scale: float) -> Array:
    """The upper triangle in strips of _WIDTH rows, with the sum of each subset of each four columns.

    That is the method of Arlazarov et al. (1970): a split then costs one addition where it would cost four.
    """
    size = len(form)
    tables = np.empty((-(-size // _WIDTH), -(-size // 4), 16, _WIDTH), dtype=np.float32)
    for strip in range(len(tables)):
        top = strip * _WIDTH
        for group in range(top // 4, tables.shape[1]):
            sums = tables[strip, group].reshape(-1)
            sums[:_WIDTH] = 0
            for bit in range(4):
                j, half = 4 * group + bit, _WIDTH << bit
                new = sums[half : 2 * half]
                new[:_WIDTH] = 0
                if j < size:
                    column = form[j, top:]
                    for i in range(min(j - top, _WIDTH)):
                        new[i] = column[i] * (2 / scale)
                    if j - top < _WIDTH:
                        new[j - top] = form[j, j] / scale
                for first in range(_WIDTH, half, _WIDTH):
                    earlier, later = sums[first : first + _WIDTH], new[first : first + _WIDTH]
                    for i in range(len(later)):
                        later[i] = earlier[i] + new[i]
    return tables


@kernel(fastmath=VECTORISE)
def permutation_test(gaps: Array, observed: Array, permutations: int, seed: np.uint64, tie: float) -> tuple[float, int]:
    """The observed split's −c'Dc, and how many random splits reach it.

    Splits are screened in single precision; any within its rounding error of the threshold is decided in double.
    """
    size, chosen = len(gaps), int(observed.sum())
    totals = np.zeros(size)
    for i in range(size):
        for j in range(size):
            totals[j] += gaps[i, j]
    means = totals / size
    overall, scale = means.mean(), 1e-300
    form = np.empty((size, size))  # double centring the distances does the work of centring the indicators
    for i in range(size):
        for j in range(size):
            form[i, j] = means[i] + means[j] - overall - gaps[i, j]
            scale += abs(form[i, j])
    tables, statistic = _tables(form, scale), _exact(form, observed)
    threshold, margin = statistic - tie * overall * size**2, (size + 16) * 1.2e-7
    order, split, reached = np.arange(size).astype(np.uint32), np.empty(size), 0
    for start in range(0, permutations, _SPLITS):
        count = min(_SPLITS, permutations - start)
        splits, rough = np.zeros((count, len(tables) * _WIDTH), dtype=np.uint8), np.zeros(count)
        seed = random_subsets(seed, chosen, order, splits.T)
        for strip in range(len(tables)):
            table = tables[strip, strip * _WIDTH // 4 :]
            for k in range(count):
                rough[k] += _strip(table, splits[k, strip * _WIDTH :])  # type: ignore[call-arg]
        for k in range(count):
            excess = rough[k] - threshold / scale
            if abs(excess) <= margin:
                for i in range(size):
                    split[i] = splits[k, i]
                excess = _exact(form, split) - threshold
            reached += excess >= 0
    return statistic, reached
