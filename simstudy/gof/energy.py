"""The two-sample energy test of Székely & Rizzo (2004)."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.gof import energy_kernel
from simstudy.gof.samples import two_samples
from simstudy.support.checks import Array, Seed, generator, precheck, whole_number

_MOST_NUMBERS = 1 << 23  # in one array of splits or distances: 64 MB
_SMALL_ROWS = 400
_TIE = 1e-13  # of the sum of all distances: a split this close to the observed one ties with it


class EnergyResult(NamedTuple):
    statistic: float
    p_value: float


def _check_permutations(permutations: int) -> int:
    return whole_number("permutations", permutations, 1, 10**8)


@precheck(_check_permutations)
def energy_test(
    reference: Any, sample: Any, permutations: int = 999, rng: Seed = None, *, standardize: bool = False
) -> EnergyResult:
    """Test whether two samples come from one distribution (Székely & Rizzo 2004).

    Parameters
    ----------
    reference, sample : array_like or DataFrame
        Rows × variables.
    permutations : int
        The number of random splits.
    rng : Generator or int, optional
        The random stream, or its seed.
    standardize : bool
        Divide both samples by the reference's standard deviations. A column that is constant in the reference is left
        as it is.

    Returns
    -------
    statistic : float
        mn/(m + n) · (2 mean|X − Y| − mean|X − X'| − mean|Y − Y'|), scaled as in R's energy package.
    p_value : float
        It counts the observed split among the random ones, and splits that tie with it.

    Examples
    --------
    >>> x, y = np.random.default_rng(1).normal(size=(2, 50, 3))
    >>> energy_test(x, y + 2, permutations=199, rng=1).p_value
    0.005
    """
    permutations, rng = _check_permutations(permutations), generator(rng)
    first, second = two_samples(reference, sample)
    pooled = np.concatenate([first, second])
    if standardize and len(first) > 1:
        pooled /= np.where(np.ptp(first, axis=0) > 0, first.std(axis=0, ddof=1), 1.0)
    size = len(pooled)
    chosen = min(len(first), len(second))
    observed = np.zeros(size)
    observed[slice(0, chosen) if chosen == len(first) else slice(len(first), size)] = 1
    test = _small_test if size <= _SMALL_ROWS else _large_test
    statistic, reached = test(pooled, observed, permutations, rng)
    return EnergyResult(max(statistic * size / (chosen * (size - chosen)), 0.0), (reached + 1) / (permutations + 1))


def _seed(rng: np.random.Generator) -> np.uint64:
    if type(rng.bit_generator) is np.random.PCG64:  # the same number, ten times sooner
        return np.uint64(rng.bit_generator.random_raw())
    return rng.integers(2**64, dtype=np.uint64)


def _small_test(pooled: Array, observed: Array, permutations: int, rng: np.random.Generator) -> tuple[float, int]:
    """Returns −c'Dc for the observed split, where c is its indicator less its mean, and how many splits reach it."""
    distances = np.empty((len(pooled), len(pooled)))
    energy_kernel.distances(pooled, np.ascontiguousarray(pooled.T), distances)
    at_once = 2 * 10**9 // distances.size  # so that Ctrl-C gets through
    found = [
        energy_kernel.permutation_test(distances, observed, min(at_once, permutations - start), _seed(rng), _TIE)
        for start in range(0, permutations, at_once)
    ]
    return found[0][0], sum(reached for _, reached in found)


def _large_test(pooled: Array, observed: Array, permutations: int, rng: np.random.Generator) -> tuple[float, int]:
    """The same in bounded memory: the distances come in blocks, and each meets many splits in one product."""
    size, reached = len(pooled), 0
    at_once = max(_MOST_NUMBERS // size, 1)
    height = min(at_once, 256)
    for start in range(0, permutations, at_once):
        contrasts = np.zeros((size, 1 + min(at_once, permutations - start)))
        energy_kernel.random_subsets(_seed(rng), int(observed.sum()), np.arange(size, dtype=np.uint32), contrasts)
        contrasts[:, 0] = observed
        contrasts -= observed.mean()
        forms, total = np.zeros(contrasts.shape[1]), 0.0
        for top in range(0, size, height):
            rows = slice(top, top + height)
            block = np.empty((len(pooled[rows]), size - top))
            energy_kernel.distances(pooled[rows], np.ascontiguousarray(pooled[top:].T), block)
            block[:, len(block) :] *= 2  # for their mirror images
            forms -= np.einsum("ij,ij->j", block @ contrasts[top:], contrasts[rows])
            total += block.sum()
        reached += int(np.count_nonzero(forms[1:] >= forms[0] - _TIE * total))
    return float(forms[0]), reached
