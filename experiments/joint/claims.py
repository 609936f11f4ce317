"""What Jeong et al. (2016) state, each with the rule that decides it.

The paper defines two of its five joints and two of its eight operators. What rests on another joint is our own check.
"""

import math
from collections.abc import Iterator

import pandas as pd

from simstudy import Claim, Results

from ..common import in_words, jackknife, rows_at, stated
from .tables import MEASURES, PUBLISHED_PATIENTS, beside_published, deviations, published

_NAMES = {"pearson": "Pearson's correlation", "spearman": "Spearman's rho", "kendall": "Kendall's tau", "mic": "MIC"}
_CASE = ["joint", "operator"]
_DEFINED = {"normal": "Normal", "bimodal": "Bimodal"}
_INVENTED = {"tail_dependent": "Our tail-dependent joint", "u_shape": "Our U-shape", "circle": "Our circle"}
_TABLES, _NEAR = "Tables 4–7", 0.05
_OUR_OPERATORS = "the formulas of the skewed, fat and thin margins are ours"
_WHY_OPERATORS = "The paper gives no formulas for these operators. We tried ours, with the skew on either side."
_WHY_RANGE = "The paper does not give the grid's range, which moves these. We tried ±3, ±4 and ±5 for the normal."


def _lead(rows: pd.DataFrame, measure: str, by: list[str], ahead: str, behind: list[str]) -> tuple[float, float]:
    """By how much one method's summed deviation is below the least of the others'."""

    def lead(rows: pd.DataFrame) -> float:
        sums = deviations(rows, measure, by).sum()
        return sums.reindex(behind).min() - sums.get(ahead, math.nan)

    return jackknife(rows if "reference" in set(rows["simulator"]) else rows[:0], lead)


def _at_full_size(results: Results) -> pd.DataFrame:
    """The rows, if the grid and the samples are as fine as the paper's: coarser ones move every measure."""
    is_full = (
        results.study.source["bins"] >= 100 and isinstance(size := results.study.sample_size, int) and size >= 10_000
    )
    return results.frame if is_full else results.frame[:0]


def _least_lead(rows: pd.DataFrame, by: list[str]) -> tuple[float, float]:
    return min((_lead(rows, measure, by, "cbjf", ["ipf", "qp"]) for measure in MEASURES), key=lambda lead: lead[0])


def fitting_claims(results: Results) -> Iterator[Claim]:
    yield from _value_claims(results)
    yield from _ranking_claims(results)


def _value_claims(results: Results) -> Iterator[Claim]:
    full, settings = _at_full_size(results), results.table("what_qp_rests_on")
    by_cap, by_range = settings.query("half_width == 4")["qp"], settings.query("weight_cap == 1e10")["qp"]
    why_qp = (
        "The paper gives neither M, at which we cap the weights, nor the grid's range. For the normal with uniform "
        f"targets, QP's Pearson correlation runs from {by_cap.min():.2f} to {by_cap.max():.2f} as M goes from 1e6 to "
        "our 1e10, and from "
        f"{by_range.min():.2f} to {by_range.max():.2f} for ranges from ±3 to ±5. An M near 1e7 comes "
        "closest to the printed value."
    )
    theirs = published().query("measure == 'pearson' and joint == 'normal'").set_index("simulator")
    ours = full.query("joint == 'normal' and operator == 'uniform'").groupby("simulator")["fit.pearson"].mean()
    for name, value in {"reference": theirs["reference"].iloc[0], **theirs["uniform"]}.items():
        whose = "the reference" if name == "reference" else name.upper()
        statement = f"Normal, uniform targets: Pearson's correlation of {whose}"
        claim = Claim.close_to(statement, value, ours.get(name, math.nan), tolerance=0.02, explanation=why_qp)
        yield stated("Table 4", claim, "the grid's range is ours")
    their_mic = published().query("measure == 'mic' and joint == 'normal'")["reference"].iloc[0]
    our_mic = jackknife(
        full.query("joint == 'normal' and simulator == 'reference'"), lambda rows: rows["fit.mic"].mean()
    )
    claim = Claim.close_to("Normal: MIC of the reference", their_mic, *our_mic, tolerance=0.02)
    yield stated("Table 7", claim, "the grid's range is ours")
    cells = beside_published(full)
    for joint, title in _DEFINED.items():
        for is_defined, operators in ((True, "uniform and perturbed"), (False, "skewed, fat and thin")):
            for method in ("ipf", "qp", "cbjf"):
                own = cells[(cells["joint"] == joint) & (cells["simulator"] == method)]
                own = own[own["operator"].isin(["uniform", "perturb"]) == is_defined]
                why = why_qp if method == "qp" else _WHY_RANGE
                claim = Claim.holds(
                    f"{title}, {operators} targets: the cells of {method.upper()} (the largest gap)",
                    own["gap"].max() <= _NEAR,
                    *(f"{8 if is_defined else 24} cells", own["gap"].max()),
                    rule=f"each within {_NEAR}",
                    explanation=f"Further off: {(own['gap'] > _NEAR).sum()}. "
                    + (why if is_defined else _WHY_OPERATORS),
                )
                yield stated(_TABLES, claim, "" if is_defined else _OUR_OPERATORS)
    reason = 'the paper gives no formulas. Its "Saddle" has a correlation of 0.681, where a circle has 0'
    yield stated(_TABLES, Claim.not_checkable("The cells of the other three joints", "288 cells", reason))
    yield _side_claim(cells)


def _side_claim(cells: pd.DataFrame) -> Claim:
    """Exchanging left and right reverses these differences."""
    chosen = cells.query("joint in ['bimodal', 'u_shape'] and measure != 'mic' and operator.str.startswith('skew')")
    agree: list[bool] = []
    for _, group in chosen.groupby(["joint", "measure", "simulator"]):
        by = group.set_index("operator")[["published", "ours"]].reindex(["skew_ll", "skew_rr", "skew_lr", "skew_rl"])
        agree += [theirs * ours > 0 for theirs, ours in by.to_numpy()[::2] - by.to_numpy()[1::2] if abs(theirs) > 0.01]
    return Claim.holds(
        "Left skew has its peak on the left: LL − RR and LR − RL have the printed sign, for the bimodal and our "
        f"U-shape (how many of the {len(agree)} that exceed 0.01; with the sides exchanged, the others would)",
        sum(agree) > 0.8 * len(agree),
        *("most", sum(agree) if agree else math.nan),
        rule="over 80%",
    )


def _ranking_claims(results: Results) -> Iterator[Claim]:
    frame = results.frame
    for joint, title in _DEFINED.items():
        for number, measure in enumerate(MEASURES, 4):
            statement = f"{title}: CBJF keeps {_NAMES[measure]} better than IPF and QP (lead in the sum of deviations)"
            lead = _lead(rows_at(results, joint=joint), measure, _CASE, "cbjf", ["ipf", "qp"])
            yield in_words(f"Table {number}", Claim.positive(statement, *lead), _OUR_OPERATORS)
    for joint, title in _INVENTED.items():
        statement = f"{title}: CBJF keeps all four measures better than IPF and QP (the least lead)"
        yield Claim.positive(statement, *_least_lead(rows_at(results, joint=joint), _CASE))
    perturbed = _at_full_size(results).query(
        "operator == 'perturb' and simulator != 'lp' and joint in ['normal', 'bimodal']"
    )
    worst = (
        max(deviations(perturbed, measure, _CASE).max(axis=None) for measure in MEASURES[:3])
        if len(perturbed)
        else math.nan
    )
    statement = "Under the perturbation no method moves a correlation of the normal or the bimodal (the largest move)"
    yield in_words(_TABLES, Claim.holds(statement, worst <= 0.01, "", worst, rule="at most 0.01"))
    defined = frame[frame["joint"].isin(_DEFINED)]
    lead = min(
        (_lead(defined, "mic", _CASE, method, ["lp"]) for method in ("ipf", "qp", "cbjf")), key=lambda each: each[0]
    )
    statement = "LP is worse than the other three (its sum of deviations in MIC on those two joints, less the next)"
    yield in_words("The LP formulation", Claim.positive(statement, *lead), _OUR_OPERATORS)
    entropy = frame.query("simulator != 'reference'").pivot_table("fit.relative_entropy", _CASE, "simulator")
    least = (entropy["ipf"] <= entropy.min(axis=1) + 1e-9).mean() if "ipf" in entropy else math.nan
    claim = Claim.holds("IPF has the least relative entropy (share of our cases)", least == 1, "", least, rule="in all")
    yield in_words("Equation 2", claim)


def variation_claims(results: Results) -> Iterator[Claim]:
    by, strongest = [*_CASE, "strength"], max(results.study.factors["strength"])
    for number, (joint, title) in enumerate({**_DEFINED, **_INVENTED}.items(), 9):
        statement = (
            f"{title}: at the largest variation CBJF keeps MIC better than IPF and QP (lead in the sum of deviations)"
        )
        claim = Claim.positive(
            statement, *_lead(rows_at(results, joint=joint, strength=strongest), "mic", by, "cbjf", ["ipf", "qp"])
        )
        yield in_words(f"Figure {number}", claim, _OUR_OPERATORS) if joint in _DEFINED else claim
    defined = _at_full_size(results).query("joint in ['normal', 'bimodal']")
    for statement, rows in {
        "With very small variation every method keeps MIC": defined.query("strength <= 0.02"),
        "CBJF's MIC stays almost unchanged at every variation": defined.query("simulator in ['reference', 'cbjf']"),
    }.items():
        gap = jackknife(rows, lambda rows: deviations(rows, "mic", by).mean().max())
        claim = Claim.close_to(f"{statement} (mean deviation)", 0, *gap, tolerance=0.02, largest_mcse=0.003)
        yield in_words("Figures 9–10", claim, _OUR_OPERATORS)


def patient_claims(results: Results) -> Iterator[Claim]:
    private = "the hospital's records are private"
    yield stated(
        "Table 8", Claim.not_checkable("The measures of the patients", f"{PUBLISHED_PATIENTS.size} cells", private)
    )
    lead = _least_lead(results.frame.assign(case=0), ["case"])
    claim = Claim.positive("CBJF keeps all four measures better than IPF and QP (the least lead)", *lead)
    yield in_words(
        "Table 8", claim, f"on {'your' if results.study.source['file'] else 'our synthetic'} records, since {private}"
    )
