"""What Foldnes & Grønneberg (2022) state, each with the rule that decides it."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simstudy import Claim, InputError, Results, gof
from simstudy.data import load_table
from simstudy.simulators.nonnormal import PLSIM, Fleishman, ValeMaurelli, calibrate

from . import published

# The upper triangle of the printed intermediate correlation matrix, row by row.
_INTERMEDIATE = [
    834,
    440,
    643,
    605,
    165,
    163,
    570,
    611,
    678,
    196,
    233,
    509,
    451,
    156,
    353,
    656,
    123,
    559,
    397,
    588,
    309,
]


def table_1() -> pd.DataFrame:
    moments = published.attitude_moments()
    table = pd.DataFrame(moments.correlation, moments.names, moments.names).rename_axis("variable")
    return table.assign(skewness=moments.skewness, excess_kurtosis=moments.excess_kurtosis).round(2)


def _outcome(statement: str, expected: str, attempt: Callable[[], object], explanation: str = "") -> Claim:
    try:
        attempt()
        ours = "possible"
    except InputError:
        ours = "impossible"
    return Claim.holds(statement, ours == expected, expected, ours, explanation=explanation)


def transform_claims() -> Iterator[Claim]:
    h = published.transforms()
    for name, kurtosis in (("H1", 5), ("H2", 5), ("H3", 4)):
        yield Claim.close_to(f"Skewness of {name}(Z)", 2, h[name].skewness, tolerance=1e-6)
        yield Claim.close_to(f"Excess kurtosis of {name}(Z)", kurtosis, h[name].excess_kurtosis, tolerance=1e-6)
    yield _outcome(
        "Skewness 2 and kurtosis 5 by a monotone transform with the default breakpoints",
        "possible",
        lambda: calibrate(2, 5, 3, True),
    )
    yield _outcome(
        "Skewness 2 and kurtosis 5 by a Fleishman polynomial", "impossible", lambda: Fleishman.calibrate(2, 5)
    )
    yield _outcome("Skewness 2 and kurtosis 4 with the default breakpoints", "impossible", lambda: calibrate(2, 4, 3))
    yield _outcome(
        "Skewness 2 and kurtosis 4 with breakpoints −2, 0.5 and 2", "possible", lambda: calibrate(2, 4, [-2, 0.5, 2])
    )
    ranges = {f"{a} and {b}": h[a].correlation_range(h[b]) for a, b in itertools.combinations(h, 2)}
    explanation = (
        "Equation 6 with the paper's slopes gives our value, and so does the authors' covsim (−0.627 at ρ = −0.99)."
    )
    yield Claim.close_to(
        "The lowest correlation of H1 and H2", -0.68, ranges["H1 and H2"][0], tolerance=0.01, explanation=explanation
    )
    yield Claim.close_to("The lowest correlation of H2 and H3", -0.55, ranges["H2 and H3"][0], tolerance=0.01)
    for word, pick, pair in (("widest", max, "H1 and H2"), ("narrowest", min, "H2 and H3")):
        ours = pick(ranges, key=lambda name: ranges[name][1] - ranges[name][0])
        yield Claim.holds(f"The pair with the {word} range of correlations", ours == pair, pair, ours)
    cubic = Fleishman.calibrate(0, 43.2)
    yield Claim.close_to(
        "Z³/√15 has excess kurtosis 43.2 (the calibrated coefficient of z³, times √15)",
        1,
        cubic.d * 15**0.5,
        tolerance=1e-6,
    )
    explanation = "The cube is increasing, so the percentile is exactly 2.3263³/√15."
    yield Claim.close_to(
        "The 99th percentile of Z³/√15", 3.8, float(cubic(ndtri(0.99))), tolerance=0.05, explanation=explanation
    )
    reason = "the slopes are not unique, and the paper does not print these"
    yield Claim.not_checkable(
        "The 99th percentile of its piecewise linear match", 2.75, reason, float(published.heavy_tailed().ppf(0.99))
    )


def attitude_claims(results: Results) -> Iterator[Claim]:
    moments = published.attitude_moments()
    yield _outcome("The attitude data's moments by Vale-Maurelli", "impossible", lambda: ValeMaurelli().fit(moments))
    yield _outcome(
        "The attitude data's moments by monotone transforms with the default breakpoints",
        "possible",
        lambda: PLSIM(3, True).fit(moments),
    )
    matrix = published.with_published_slopes().fit(moments).intermediate_correlation
    gap = np.abs(matrix[np.triu_indices(7, 1)] - np.array(_INTERMEDIATE) / 1000).max()
    yield Claim.close_to("The intermediate correlations (largest gap to a printed one)", 0, gap, tolerance=0.001)
    yield Claim.positive(
        "The intermediate matrix is positive definite (least eigenvalue)", np.linalg.eigvalsh(matrix)[0]
    )
    means = [results.estimate(f"kurtosis.{name}", simulator="published") for name in moments.names]
    lower = sum(mean.value + 3 * mean.mcse < truth for mean, truth in zip(means, moments.excess_kurtosis, strict=True))
    statement = "At n = 30 the sample kurtosis is biased downward for most variables (how many of 7)"
    yield Claim.holds(statement, lower >= 4, "≥ 4", lower if means[0].used >= 1000 else np.nan)
    b2p = results.estimate("b2p", simulator="published")
    statement = "The samples' b2p lies below the attitude data's (by how much, on average)"
    yield Claim.positive(statement, gof.mardia_kurtosis(load_table("attitude")) - b2p.value, b2p.mcse)
