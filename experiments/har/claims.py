"""What Tervonen et al. (2013) state, each with the rule that decides it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from simstudy import Claim, Results
from simstudy.errors import listing

from ..common import above, in_words, jackknife, rows_at, stated
from .sources import CRITICAL_Z

_REJECTED = {0.125: 0.68, 0.25: 0.38, 0.5: 0.14, 0.75: 0.07, 1.0: 0.08}
_PLACE = "Section 5"
_SAMPLES_A_LEVEL = 23 * 20


def failing(rows: pd.DataFrame) -> pd.Series:
    return rows["mst.z"] < CRITICAL_Z


def thinning_claims(results: Results) -> Iterator[Claim]:
    # Each figure pools n = 3…25 at 10,000 weights, so a smaller design estimates something else.
    is_whole = results.study.factors["n"] == list(range(3, 26)) and results.study.sample_size == 10_000
    frame = results.frame if is_whole else results.frame[:0]
    chains, exact = (frame[frame["simulator"] == name] for name in ("hit_and_run", "exact"))
    for a, rate in _REJECTED.items():
        claim = Claim.close_to(
            f"Share of samples that fail the MST test at a = {a:g}",
            rate,
            *jackknife(chains[chains["a"] == a], lambda rows: failing(rows).mean()),
            tolerance=0.005,
            published_se=math.sqrt(rate * (1 - rate) / _SAMPLES_A_LEVEL),
            largest_mcse=0.04,
        )
        yield stated(f"{_PLACE}, Figure 3", claim)
    control = jackknife(exact, lambda rows: failing(rows).mean())
    yield Claim.close_to("Exact samples fail the MST test at its nominal level", 0.05, *control, largest_mcse=0.02)

    chains = chains if set(chains["a"]) == set(_REJECTED) else chains[:0]
    pooled = {
        "Correlation of the SCE with z": (-0.60, lambda rows: rows["sce"].corr(rows["mst.z"])),
        "Correlation of the autocorrelation with z": (
            -0.79,
            lambda rows: rows["autocorrelation"].corr(rows["mst.z"]),
        ),
        "Share of failing samples that an autocorrelation cut-off of 0.05 catches": (
            0.82,
            lambda rows: (rows.loc[failing(rows), "autocorrelation"] > 0.05).mean(),
        ),
    }
    for statement, (published, statistic) in pooled.items():
        ours, mcse = jackknife(chains, statistic)
        # The paper's run had our design, and so our Monte Carlo error.
        yield stated(
            _PLACE,
            Claim.close_to(statement, published, ours, mcse, tolerance=0.005, published_se=mcse, largest_mcse=0.04),
        )

    benchmark = exact.groupby("n")["cov"].agg(["mean", "std"]).reindex(chains["n"]).to_numpy().T
    chains = chains.assign(gap=(chains["cov"] - benchmark[0]) / benchmark[1], ratio=chains["cov"] / benchmark[0])
    failed = chains[failing(chains)]
    claim = above(
        "The COV has settled while a sample still fails the MST test (share of failing samples whose COV is within "
        "two standard deviations of the exact samples')",
        0.5,
        *jackknife(failed, lambda rows: (rows["gap"].abs() <= 2).mean()),
        explanation=f"The median failing sample's COV is {failed['ratio'].median() - 1:+.1%} off, which is "
        f"{failed['gap'].median():+.1f} standard deviations. We also read settled as no longer moving with the "
        f"thinning: the mean COV is {listing(f'{each:.0%}' for each in chains.groupby('a')['ratio'].mean())} of the "
        "exact samples' as a rises. Both need exact samples, and the COV may well be of no use without them.",
    )
    yield in_words(_PLACE, claim, "the paper does not define settled, so that is ours")


def _fitted_a(n: pd.Series, thinning: pd.Series) -> float:
    """Least squares for φ − 1 = a((n − 1)³ − 1)."""
    growth = (n - 1.0) ** 3 - 1
    return float((growth * (thinning - 1)).sum() / (growth**2).sum())


def exploratory_claims(results: Results) -> Iterator[Claim]:
    frame = results.frame if results.study.factors["n"] == list(range(3, 16)) else results.frame[:0]

    def fitted(rows: pd.DataFrame, name: str) -> float:
        own = rows[rows["simulator"] == name]
        return _fitted_a(own["n"], own["least.thinning"]) if len(own) else math.nan

    claim = above(
        "The least sufficient thinnings, fitted, give a", 0.2, *jackknife(frame, partial(fitted, name="hit_and_run"))
    )
    censored = frame.loc[frame["simulator"] == "hit_and_run", "least.censored"].mean()
    yield stated(
        _PLACE, replace(claim, published="≥ 0.2"), f"{censored:.0%} of our searches are censored" * bool(len(frame))
    )
    ratios = results.table("gibbs_axes").set_index("axes")["effective_samples_over_hit_and_run"]
    claim = Claim.positive(
        "Gibbs converges more slowly than Hit-And-Run (its fitted a, less that of Hit-And-Run)",
        *jackknife(frame, lambda rows: fitted(rows, "gibbs") - fitted(rows, "hit_and_run")),
        explanation="We tried three sets of axes at n = 10. The effective samples of Gibbs, over those of Hit-And-Run, "
        f"are {listing(f'{ratio:.1f} ({axes})' for axes, ratio in ratios.items())}. "
        "The paper ran one chain for each n.",
    )
    yield in_words(_PLACE, claim, "the paper gives no axes; ours are those of Section 3.1, one a step")


def timing_claims(results: Results) -> Iterator[Claim]:
    for n, one_in, rounding in ((3, 3, 0.5), (10, 1.8e6, 0.05e6)):
        ours, mcse, _ = results.estimate("time.steps_per_weight", n=n, simulator="bounding_box")
        claim = Claim.close_to(
            f"Proposals for each weight that rejection sampling accepts at n = {n}",
            *(one_in, ours, mcse),
            tolerance=rounding,
            largest_mcse=one_in / 5,
        )
        yield stated(_PLACE, claim, "proposals come from the region's bounding box, of which it fills 2/n!")
    for n, seconds in ((5, 0.92), (10, 22), (15, 136)):
        ours = rows_at(results, n=n, simulator="hit_and_run")["time.seconds"].median()
        statement = f"Median seconds for 10,000 weights at n = {n}"
        yield stated(_PLACE, Claim.not_checkable(statement, seconds, "other hardware and code", ours))
    gap = results.difference("time.seconds", {"simulator": "bounding_box"}, {"simulator": "hit_and_run"}, n=10)
    statement = "Rejection sampling is slower than Hit-And-Run at n = 10 (seconds more)"
    yield in_words("Figure 4", Claim.positive(statement, *gap[:2]))


def sampler_claims(results: Results) -> Iterator[Claim]:
    rate = results.estimate("mst.p_value.rejection_rate", simulator="auto")
    yield Claim.close_to(
        "The default sampler fails the MST test at its nominal level", 0.05, *rate[:2], largest_mcse=0.02
    )
