"""Gaussian, t and Archimedean copulas, on copulae.

copulae supplies the elliptical families. Its Archimedean likelihoods overflow with many columns, and its samplers
reseed NumPy's global state (Frank's is also wrong), so those are ours.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.simulators.correlation import correlated_normals, least_eigenvalue, nearest_correlation, normal_factor
from simstudy.simulators.tabular.likelihoods import archimedean_log_density, pairs_of, with_coarse_pairs
from simstudy.simulators.tabular.margins import MarginOptions
from simstudy.simulators.tabular.model import Ranks, TableModel
from simstudy.simulators.tabular.whole import Draw
from simstudy.support.checks import Array, one_of

# From near independence to a Kendall's tau of about 0.9.
_THETA_RANGES = {"clayton": (1e-3, 20.0), "gumbel": (1.001, 12.0), "frank": (1e-2, 30.0)}


class CopulaModel(TableModel):
    """`parameters` holds `correlation` and for t `df`, or `theta`; it is empty with one varying column."""

    def __init__(self, ranks: Ranks, copula: Draw | None, parameters: dict[str, Any]) -> None:
        super().__init__(ranks.table.columns, ranks.joined(copula))
        self.parameters = parameters


class Copula(MarginOptions):
    """One copula for all columns, on the margins of `Independent`.

    Parameters
    ----------
    family : str
        "gaussian", "t", "clayton", "gumbel" or "frank".
    bounds : pair, mapping or "observed", optional
        (lower, upper) for all columns, such a pair by column, or "observed" for each column's own range. None leaves
        a side open.
    discrete : sequence
        Columns that take only the values observed in them.
    extend : bool
        Whether the margins run on past the smallest and largest values.
    whole : bool or sequence, optional
        Which columns of whole numbers are rounded: True for all, False for none, or their names. By default those with
        many ties are, such as counts and ratings, and a warning names the others.

    Notes
    -----
    Elliptical correlations invert Kendall's tau, and become the nearest correlation matrix if they form none. The t's
    degrees of freedom and the Archimedean parameter maximise the pseudo-likelihood. A column with many ties enters by
    the probabilities of its intervals instead, and the likelihood is then that of all pairs.

    Examples
    --------
    >>> from simstudy.data import load_table
    >>> Copula("gaussian").fit(load_table("swiss").iloc[:, :3]).sample(100, rng=1).shape
    (100, 3)
    """

    def __init__(
        self,
        family: str = "gaussian",
        bounds: Any = None,
        discrete: Sequence[Any] = (),
        *,
        extend: bool = True,
        whole: Any = None,
    ) -> None:
        super().__init__(bounds, discrete, extend=extend, whole=whole)
        self.family = one_of("family", family, ["gaussian", "t", *_THETA_RANGES])

    def fit(self, reference: Any) -> CopulaModel:
        """Fit to a DataFrame or array of numbers. The model's `sample(size, rng)` gives new rows of the same kind.
        Its `parameters` are the copula's.
        """
        ranks = Ranks(reference, self)
        if len(ranks.names) < 2:
            return CopulaModel(ranks, None, {})
        fit = _fit_archimedean if self.family in _THETA_RANGES else _fit_elliptical
        return CopulaModel(ranks, *fit(self.family, ranks))


def _kendall_matrix(uniforms: Array) -> Array:
    from scipy.stats import kendalltau

    taus = np.eye(uniforms.shape[1])
    for i, j in zip(*np.triu_indices(len(taus), 1), strict=True):
        taus[i, j] = taus[j, i] = kendalltau(uniforms[:, i], uniforms[:, j]).statistic
    return taus


def _most_likely(log_likelihood: Callable[[float], float], low: float, high: float, family: str) -> float:
    """A coarse grid first, since the likelihood overflows far from its peak."""
    from scipy.optimize import minimize_scalar

    def loss(logarithm: float) -> float:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            value = float(log_likelihood(math.exp(logarithm)))
        return -value if math.isfinite(value) else 1e300

    grid = np.linspace(math.log(low), math.log(high), 9)
    losses = [loss(point) for point in grid]
    if min(losses) == 1e300:
        raise InputError(f"The {family} likelihood overflows with this many columns. Use a Gaussian copula or a vine.")
    best = int(np.argmin(losses))
    return math.exp(
        minimize_scalar(loss, bounds=(grid[max(best - 1, 0)], grid[min(best + 1, 8)]), options={"xatol": 1e-3}).x
    )


def _coherent(correlation: Array) -> Array:
    return nearest_correlation(correlation, floor=1e-4) if least_eigenvalue(correlation) < 1e-4 else correlation


def _fit_elliptical(family: str, ranks: Ranks) -> tuple[Draw, dict[str, Any]]:
    import copulae

    width = len(ranks.names)
    copula = copulae.GaussianCopula(width) if family == "gaussian" else copulae.StudentCopula(width)
    pairs = pairs_of(ranks, coarse) if (coarse := ranks.coarse()).any() else []
    pairwise = with_coarse_pairs(np.asarray(copula.itau(_kendall_matrix(ranks.uniforms))), pairs)
    correlation, tails = _coherent(pairwise), {}

    def of_rows(df: float) -> float:
        copula.params = np.append(df, correlation[np.triu_indices(width, 1)])
        return copula.log_lik(ranks.uniforms, to_pobs=False)

    def of_pairs(df: float) -> float:
        return sum(pair.log_likelihood("student", correlation[pair.columns], df) for pair in pairs)

    if family == "t" and pairs:
        for _ in range(2):  # the correlations of intervals depend on the tails
            tails["df"] = _most_likely(of_pairs, 2.001, 49.99, family)  # pyvinecopulib's range
            correlation = _coherent(with_coarse_pairs(pairwise, pairs, tails["df"]))
    elif family == "t":
        tails["df"] = _most_likely(of_rows, 2, 100, family)
    return partial(_elliptical_uniforms, normal_factor(correlation), tails.get("df")), {
        "correlation": correlation,
        **tails,
    }


def _elliptical_uniforms(factor: Array, df: float | None, size: int, rng: np.random.Generator) -> Array:
    from scipy.special import ndtr, stdtr

    normals = correlated_normals(factor, size, rng)
    return ndtr(normals) if df is None else stdtr(df, normals * np.sqrt(df / rng.chisquare(df, (size, 1))))


def _fit_archimedean(family: str, ranks: Ranks) -> tuple[Draw, dict[str, Any]]:
    size, width = (uniforms := ranks.uniforms).shape
    tau = _kendall_matrix(uniforms)[np.triu_indices(width, 1)].mean()
    if width > 2 and tau < -2 / math.sqrt(size * width):
        raise InputError(
            f"A {family} copula has only positive dependence, and the mean Kendall's tau is {tau:.2f}. "
            "Use a Gaussian copula or a vine."
        )
    mirrored = bool(width == 2 and tau < 0)
    data = np.abs(np.array([0, 1]) - uniforms) if mirrored else uniforms
    pairs = pairs_of(ranks, coarse, mirrored) if (coarse := ranks.coarse()).any() else []

    def log_likelihood(theta: float) -> float:
        if pairs:
            return sum(pair.log_likelihood(family, theta) for pair in pairs)
        return archimedean_log_density(family, theta, data).sum()

    theta = _most_likely(log_likelihood, *_THETA_RANGES[family], family)
    return partial(_archimedean_uniforms, family, theta, width, mirrored), {"theta": theta, "mirrored": mirrored}


def _archimedean_uniforms(
    family: str, theta: float, width: int, mirrored: bool, size: int, rng: np.random.Generator
) -> Array:
    """Marshall & Olkin (1988): the generator, at exponentials divided by a shared frailty."""
    exponentials, shape = rng.standard_exponential((size, width)), (size, 1)
    if family == "clayton":
        uniforms = np.exp(-np.log1p(exponentials / rng.gamma(1 / theta, size=shape)) / theta)
    elif family == "frank":
        t = exponentials / rng.logseries(-math.expm1(-theta), shape)
        uniforms = -np.log(np.exp(-theta - t) - np.expm1(-t)) / theta
    else:  # a positive stable frailty, by Kanter's (1975) formula
        alpha, angle = 1 / theta, rng.uniform(0, np.pi, shape)
        frailty = np.sin(alpha * angle) / np.sin(angle) ** theta
        frailty *= (np.sin((1 - alpha) * angle) / rng.standard_exponential(shape)) ** (theta - 1)
        uniforms = np.exp(-((exponentials / frailty) ** alpha))
    return np.abs(np.array([0, 1]) - uniforms) if mirrored else uniforms
