"""The ranks that ties hide, drawn inside their intervals, so that a vine can be fitted by Monte Carlo EM.

pyvinecopulib's own likelihood for discrete columns conditions on intervals from the second tree on, while its sampler
conditions on points. A vine fitted that way does not give the table's dependence back.
"""

import math
from itertools import count
from typing import Any

import numpy as np

from simstudy.simulators.correlation import least_eigenvalue, nearest_correlation
from simstudy.simulators.tabular.likelihoods import Pair, pairs_of, with_coarse_pairs
from simstudy.simulators.tabular.model import Ranks
from simstudy.support.checks import Array

_ROWS, _MOST_COPIES = 4000, 20  # small tables are filled in several times over, against Monte Carlo error
_SWEEPS, _MOST_STEPS, _MOVES = (25, 400), 24, 3
_MOST_SHIFT = 0.15  # of Kendall's tau
_FAR = 7.0  # a normal score whose probability still differs from 1


class Latent:
    """Normal scores of the table. They start as a draw from the most likely Gaussian copula, given the intervals."""

    def __init__(self, ranks: Ranks, coarse: Array) -> None:
        from scipy.special import ndtri

        self._rng = np.random.default_rng(0)  # a fit depends on the table alone
        self._ranks, self._coarse = ranks, coarse
        self._size, self._columns = len(ranks.uniforms), np.flatnonzero(coarse).tolist()
        # A step of EM leaves that share of the way to go which the ties hide of a pair's information.
        shown = np.sort(np.where(coarse, ndtri(ranks.uniforms).var(axis=0), 1))[:2].prod()
        hidden = min(max(1 - shown, 0.05), 0.99)
        self._steps = min(1 + math.ceil(math.log(0.05, hidden)), _MOST_STEPS)
        copies = min(math.ceil(hidden * _ROWS / self._size), _MOST_COPIES), 1
        below, through = np.tile(ranks.below, copies), np.tile(ranks.through, copies)
        self._low, self._high = ndtri(below), ndtri(through)
        self._scores = ndtri(np.where(coarse, self._rng.uniform(below, through), np.tile(ranks.uniforms, copies)))
        start = with_coarse_pairs(np.corrcoef(self._scores.T), pairs_of(ranks, coarse))
        if (least := least_eigenvalue(start)) < 1e-3:  # pairs that were fitted apart need not agree
            start = nearest_correlation(start, 1e-3 if least > -1e-3 else 0.02)
        self._precision = np.linalg.inv(start)
        for _ in range(int(np.clip(4 * np.diag(self._precision)[coarse].max(), *_SWEEPS))):
            self._scores = self._swept(self._columns)

    def uniforms(self) -> Array:
        """One table's worth, as ranks."""
        from scipy.special import ndtr

        scores = self._scores[: self._size]
        uniforms = ndtr(scores)
        uniforms[:, self._columns] = (scores[:, self._columns].argsort(axis=0).argsort(axis=0) + 0.5) / self._size
        return uniforms

    def refined(self, vine: Any) -> Any:
        """The vine at the peak of the intervals' likelihood.

        The first tree's pairs are fitted to it directly. The rest is the mean of the later steps of Monte Carlo EM
        (Wei & Tanner 1990).
        """
        import pyvinecopulib as pv
        from scipy.special import ndtr

        direct, matrix, path = {}, vine.matrix.astype(int) - 1, []
        for edge, start in enumerate(vine.pair_copulas[0]):
            pair = Pair(self._ranks, [matrix[-1 - edge, edge], matrix[0, edge]], self._coarse)
            if pair.is_coarse and start.family.name not in ("indep", "bb8"):  # BB8's cells add up to more than 1
                peak = pair.peak(start)
                # An empty cell drives a pair to perfect dependence, which the rest of the table contradicts.
                if vine.dim == 2 or abs(start.parameters_to_tau(peak) - start.tau) < _MOST_SHIFT:
                    direct[edge] = peak
        for _ in range(self._steps):
            self._move(_with_parameters(vine, direct))
            vine.fit(np.asfortranarray(ndtr(self._scores)), pv.FitControlsBicop())
            path.append([pair.parameters.copy() for tree in vine.pair_copulas for pair in tree])
        means = (np.mean(each, axis=0) for each in zip(*path[len(path) // 2 :], strict=True))
        return _with_parameters(vine, dict(enumerate(means)) | direct)

    def _move(self, vine: Any) -> None:
        """There and back, a sweep is reversible, so that Metropolis's rule needs only the ratio of densities."""
        weights = self._log_weights(vine, self._scores)
        for _ in range(_MOVES):
            proposed = self._swept(self._columns + self._columns[-2::-1])
            proposed_weights = self._log_weights(vine, proposed)
            taken = -self._rng.standard_exponential(len(weights)) < proposed_weights - weights
            self._scores[taken], weights[taken] = proposed[taken], proposed_weights[taken]

    def _log_weights(self, vine: Any, scores: Array) -> Array:
        from scipy.special import ndtr

        gaussian = (scores * (scores - scores @ self._precision)).sum(axis=1) / 2
        return np.log(np.maximum(vine.pdf(np.asfortranarray(ndtr(scores))), 1e-300)) - gaussian

    def _swept(self, columns: list[int]) -> Array:
        """Gibbs's sampler under the Gaussian copula."""
        scores = self._scores.copy()
        for j in columns:
            sd = self._precision[j, j] ** -0.5
            mean = scores[:, j] - scores @ self._precision[j] * sd**2
            low, high = np.maximum(self._low[:, j], -_FAR), np.minimum(self._high[:, j], _FAR)
            drawn = _truncated_normal((low - mean) / sd, (high - mean) / sd, self._rng)
            scores[:, j] = np.clip(mean + sd * drawn, low, high)
        return scores


def _with_parameters(vine: Any, parameters: dict[int, Array]) -> Any:
    """A copy. Pairs are counted tree by tree."""
    import pyvinecopulib as pv

    numbers = count()
    trees = [
        [
            pv.Bicop.from_family(pair.family, pair.rotation, parameters.get(next(numbers), pair.parameters))
            for pair in tree
        ]
        for tree in vine.pair_copulas
    ]
    return pv.Vinecop.from_structure(structure=vine.structure, pair_copulas=trees)


def _truncated_normal(low: Array, high: Array, rng: np.random.Generator) -> Array:
    """By inversion in the lower tail, where the logarithm of the distribution function keeps its digits."""
    from scipy.special import log_ndtr, ndtri_exp

    sign = np.where(low + high > 0, -1, 1)
    bottom, top = log_ndtr(np.minimum(sign * low, sign * high)), log_ndtr(np.maximum(sign * low, sign * high))
    return sign * ndtri_exp(top + np.log1p(rng.random(len(low)) * np.expm1(bottom - top)))
