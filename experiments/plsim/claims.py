"""What Foldnes & Grønneberg (2022) state, each with the rule that decides it."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from simstudy import Claim, InputError, Results, gof
from simstudy.analysis.claims import SIGN_ONLY
from simstudy.data import load_table
from simstudy.simulators.nonnormal import PLSIM, Fleishman, ValeMaurelli, calibrate

from ..common import in_words, stated
from . import published

# The upper triangle of the printed intermediate correlation matrix, row by row, in thousandths.
_INTERMEDIATE = "834 440 643 605 165 163 570 611 678 196 233 509 451 156 353 656 123 559 397 588 309"
_MATCHING, _COMPARISON = "Matching pre-specified moments", "A comparison of Fleishman polynomials and PLSIM"


def table_1() -> pd.DataFrame:
    moments = published.attitude_moments()
    table = pd.DataFrame(moments.correlation, moments.names, moments.names).rename_axis("variable")
    return table.assign(skewness=moments.skewness, excess_kurtosis=moments.excess_kurtosis).round(2)


def _outcome(statement: str, expected: str, attempt: Callable[[], object]) -> Claim:
    try:
        attempt()
        ours = "found"
    except InputError:
        ours = "not found"
    return Claim.holds(f"{statement} is {expected}", ours == expected, "", ours, rule="by our own search")


def transform_claims() -> Iterator[Claim]:
    h = published.transforms()
    for number, (name, kurtosis) in enumerate((("H1", 5), ("H2", 5), ("H3", 4)), 1):
        for what, printed, ours in (
            ("Skewness", 2, h[name].skewness),
            ("Excess kurtosis", kurtosis, h[name].excess_kurtosis),
        ):
            claim = Claim.close_to(f"{what} of {name}(Z)", printed, ours, tolerance=1e-6)
            yield stated(f"Figure {2 * number}", claim, "with the authors' slopes")
    for statement, expected, attempt in [
        (
            "For skewness 2 and kurtosis 5, a monotone transform on the default breakpoints",
            "found",
            lambda: calibrate(2, 5, 3, True),
        ),
        ("For skewness 2 and kurtosis 5, a Fleishman polynomial", "not found", lambda: Fleishman.calibrate(2, 5)),
        (
            "For skewness 2 and kurtosis 4, a transform on the default breakpoints",
            "not found",
            lambda: calibrate(2, 4, 3),
        ),
        (
            "For skewness 2 and kurtosis 4, one on the breakpoints −2, 0.5 and 2",
            "found",
            lambda: calibrate(2, 4, [-2, 0.5, 2]),
        ),
    ]:
        yield in_words(_MATCHING, _outcome(statement, expected, attempt))
    ranges = {f"{a} and {b}": h[a].correlation_range(h[b]) for a, b in itertools.combinations(h, 2)}
    # H2 is not monotone, so opposite normals do not give the lowest correlation that the two margins allow.
    grid = ndtri((np.arange(200_000) + 0.5) / 200_000)
    of_margins = np.corrcoef(np.sort(h["H1"](grid)), np.sort(h["H2"](grid))[::-1])[0, 1]
    caveat = f"read as the lowest that these two margins allow; correlated normals reach {ranges['H1 and H2'][0]:.2f}"
    claim = Claim.close_to("The lowest correlation of H1 and H2", -0.68, of_margins, tolerance=0.01)
    yield stated("The text at Figure 7", claim, caveat)
    claim = Claim.close_to("The lowest correlation of H2 and H3", -0.55, ranges["H2 and H3"][0], tolerance=0.01)
    yield stated("The text at Figure 7", claim, "read as the lowest that correlated normals reach")
    for word, pick, pair in (("widest", max, "H1 and H2"), ("narrowest", min, "H2 and H3")):
        found = pick(ranges, key=lambda name: ranges[name][1] - ranges[name][0])
        claim = Claim.holds(f"The pair with the {word} range of correlations", found == pair, pair, found, rule="equal")
        yield stated("The text at Figure 7", claim)
    kurtosis = stats.norm.moment(12) / 15**2 - 3
    yield stated(_COMPARISON, Claim.close_to("The excess kurtosis of Z³/√15", 43.2, kurtosis, tolerance=0.05))
    explanation = (
        "The cube is increasing, so the percentile is exactly 2.3263³/√15. That of its absolute value is "
        f"{ndtri(0.995) ** 3 / 15**0.5:.2f}, so that reading does not give 3.8 either."
    )
    claim = Claim.close_to(
        "The 99th percentile of Z³/√15", 3.8, ndtri(0.99) ** 3 / 15**0.5, tolerance=0.05, explanation=explanation
    )
    yield stated(_COMPARISON, claim)
    reason = "the paper does not print these slopes, and ours were chosen to come near its figure"
    ours = float(published.heavy_tailed().ppf(0.99))
    yield stated(
        _COMPARISON, Claim.not_checkable("The 99th percentile of its piecewise linear match", 2.75, reason, ours)
    )


def attitude_claims(results: Results) -> Iterator[Claim]:
    moments, place = published.attitude_moments(), "Illustration"
    yield in_words(
        place,
        _outcome("For the attitude data, a Vale-Maurelli model", "not found", lambda: ValeMaurelli().fit(moments)),
    )
    statement = "For the attitude data, a set of monotone transforms on the default breakpoints"
    yield in_words(place, _outcome(statement, "found", lambda: PLSIM(3, True).fit(moments)))
    matrix = published.with_published_slopes().fit(moments).intermediate_correlation
    gap = np.abs(matrix[np.triu_indices(7, 1)] - np.array(_INTERMEDIATE.split(), float) / 1000).max()
    claim = Claim.holds(
        "The intermediate correlations (the largest gap)", gap <= 0.001, "21 cells", gap, rule="each within 0.001"
    )
    yield stated(place, claim, "with the authors' slopes")
    yield in_words(
        place,
        Claim.positive(
            "The intermediate matrix is positive definite (least eigenvalue)", np.linalg.eigvalsh(matrix)[0]
        ),
    )
    means = [results.estimate(f"kurtosis.{name}", simulator="published") for name in moments.names]
    lower = sum(mean.value + 3 * mean.mcse < truth for mean, truth in zip(means, moments.excess_kurtosis, strict=True))
    statement = "At n = 30 the sample kurtosis is biased downward for most variables (how many of 7)"
    rule = f"{SIGN_ONLY}: at least 4, each by 3 standard errors"
    yield in_words(
        "Figure 10", Claim.holds(statement, lower >= 4, "", lower if means[0].used >= 1000 else np.nan, rule=rule)
    )
    b2p = results.estimate("b2p", simulator="published")
    statement = "The samples' multivariate kurtosis lies below the attitude data's (by how much, on average)"
    yield in_words(
        "Figure 11", Claim.positive(statement, gof.mardia_kurtosis(load_table("attitude")) - b2p.value, b2p.mcse)
    )
