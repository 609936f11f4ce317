"""What Cugliari & Rolland state, each with the rule that decides it. "Quality" is the mean p-value."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy import Claim, Results
from simstudy.analysis.claims import ERRORS, SIGN_ONLY

from ..common import above, in_words, jackknife, stated

_QUALITY = "energy.p_value"
_NAMES = {"independent": "independent draws", "pca": "PCA", "dvine": "the copula"}
_COPY = "on a third party's copy, whose row S25 has one doubtful value"
_SUBSET = "the paper names six of its eight criteria; ours are the first eight"
_HERE = Path(__file__).parent


def _better(
    results: Results, statement: str, factor: str, higher: Any, lower: Any, value: str = _QUALITY, **where: Any
) -> Claim:
    explanation = where.pop("explanation", "")
    gap = results.difference(value, {factor: higher}, {factor: lower}, **where)
    return Claim.positive(statement, gap.value, gap.mcse, explanation=explanation)


def factor_claims(results: Results) -> Iterator[Claim]:
    levels = results.table("measured_r2").set_index("nominal")["measured"]
    explanation = (
        "The authors' script takes the square of R² for the correlation, where the text asks for its root. The levels "
        f"{', '.join(f'{level:g}' for level in levels.index)} measure {', '.join(f'{each:.2f}' for each in levels)}. "
        "The studies follow the script. With source.reading=text, each level is the R² of the underlying normals."
    )
    statement = "A learning set at the level R² = 0.75 has that R² (criteria 1 and 2 of the cigar)"
    yield stated(
        "Section 3.1",
        Claim.close_to(statement, 0.75, levels.get(0.75, math.nan), tolerance=0.05, explanation=explanation),
    )
    falls = {
        (factor, name): results.difference(_QUALITY, {factor: low}, {factor: high}, simulator=name)
        for factor, low, high in (("N", 20, 100), ("r2", 0.5, 0.95))
        for name in _NAMES
    }

    def lesser_fall(factor: str, what: str, name: str) -> Claim:
        steep, gentle = falls[factor, "independent"], falls[factor, name]
        statement = f"As {what} grows, independent draws lose more quality than {_NAMES[name]}"
        return Claim.positive(statement, steep.value - gentle.value, math.hypot(steep.mcse, gentle.mcse))

    stable = "The copula's quality is almost stable from N = 20 to 100 (its fall)"
    shapes = zip(_NAMES, [("banana", "cigar"), *[("cigar", "banana")] * 2], strict=True)
    by_place = {
        "Section 3.3.1": [
            *(
                Claim.positive(f"The quality of {_NAMES[name]} falls from N = 20 to 100", *falls["N", name][:2])
                for name in ("independent", "pca")
            ),
            lesser_fall("N", "N", "pca"),
            Claim.close_to(stable, 0, *falls["N", "dvine"][:2], tolerance=0.05, largest_mcse=0.02),
        ],
        "Section 3.3.2": [
            *(
                Claim.positive(
                    f"The quality of {_NAMES[name]} falls from a nominal R² of 0.5 to 0.95", *falls["r2", name][:2]
                )
                for name in _NAMES
            ),
            *(lesser_fall("r2", "R²", name) for name in ("pca", "dvine")),
        ],
        "Section 3.3.3": [
            *(
                _better(
                    results,
                    f"The quality of {_NAMES[name]} is higher on the {higher} than on the {lower}",
                    "monotonicity",
                    higher,
                    lower,
                    simulator=name,
                )
                for name, (higher, lower) in shapes
            ),
            _better(
                results,
                "At a nominal R² of 0.9 the copula finds a banana of 100 rows harder than one of 20",
                *("N", 20, 100),
                simulator="dvine",
                r2=0.9,
                monotonicity="banana",
            ),
        ],
        "Section 3.4": [
            _better(results, "Copula wins: its quality exceeds PCA's", "simulator", "dvine", "pca"),
            _better(results, "PCA's quality exceeds that of independent draws", "simulator", "pca", "independent"),
            _better(
                results,
                "On the cigar the copula does better with 100 rows than with 20",
                "N",
                100,
                20,
                simulator="dvine",
                monotonicity="cigar",
            ),
        ],
        "Section 5": [_decay_claim(results)],
    }
    for place, claims in by_place.items():
        yield from (in_words(place, claim) for claim in claims)
    yield _agreement(against_authors(results), 36, "Mean p-values agree with those of the authors' R code")


def _decay_claim(results: Results) -> Claim:
    """The advice is to trust PCA where the singular values fall fast."""
    shares = results.table("singular_values").set_index(["r2", "monotonicity"])["first_share"]
    shares = shares if len(shares) >= 10 else shares[:0]

    def correlation(rows: pd.DataFrame) -> float:
        means = rows.pivot_table(_QUALITY, ["r2", "monotonicity"], "simulator").reindex(columns=list(_NAMES))
        return shares.corr(means["pca"] - means["dvine"]) if len(shares) else math.nan

    means = results.frame.groupby(["replication", "r2", "monotonicity", "simulator"])[_QUALITY].mean().reset_index()
    return Claim.positive(
        "Where the singular values decay faster, PCA falls less short of the copula (correlation over shapes and "
        "levels of R², between the first one's share and PCA's quality less the copula's)",
        *jackknife(means, correlation),
        explanation="In these sets faster decay comes with stronger dependence, and PCA then falls further behind. "
        "We tried only the artificial sets and the first value's share. The nuclear-waste table agrees with the paper.",
    )


def classifier_claims(results: Results) -> Iterator[Claim]:
    cells = results.frame[["N", "monotonicity", "simulator"]].drop_duplicates().to_dict("records")
    for name in results.study.measures:
        found = [(results.estimate(name, **cell), cell) for cell in cells]
        (area, mcse, used), cell = max(found, key=lambda each: each[0].value)
        others = max((each.value for each, own in found if own["simulator"] != "independent"), default=math.nan)
        claim = Claim.holds(
            f"{results.study.labels.get(name, name)} cannot tell "
            "simulated rows from the learning set (the largest mean AUC of any cell)",
            area <= 0.6 + ERRORS * mcse,
            *("", area if used >= 20 else math.nan, mcse),
            rule=f"at most 0.6 + {ERRORS} standard errors",
            explanation=f"It does for {_NAMES.get(cell['simulator'], cell['simulator'])} on the {cell['monotonicity']} "
            f"of {cell['N']} rows. The largest for PCA or the copula is {others:.2f}. We tried cross-validated "
            "areas with usual settings; the paper's measure and settings are unknown.",
        )
        yield in_words("Section 3.2", claim, "the paper names no learning sets or settings, so they are ours")


def against_authors(results: Results) -> list[float]:
    """For each cell that the authors' code was run on too, our mean less theirs in standard errors."""
    scores = []
    for theirs in pd.read_csv(_HERE / "authors_p_values.csv").to_dict("records"):
        where = {name: theirs[name] for name in ("N", "r2", "monotonicity", "simulator")}
        ours = results.estimate(_QUALITY, **where, P=4, linearity="mixed", marginal="uniform")
        if ours.used >= 100 and results.study.source.get("reading") == "script":
            scores.append((ours.value - theirs["mean"]) / math.hypot(ours.mcse, theirs["se"]))
    return scores


def _agreement(scores: list[float], cells: int, statement: str) -> Claim:
    """The largest of 36 standard normal gaps passes 3.5 less than 2% of the time."""
    worst = float(np.abs(scores).max()) if len(scores) == cells else math.nan
    return Claim.holds(
        f"{statement} (largest of {cells} gaps, in standard errors)", worst <= 3.5, "≤ 3.5", worst, rule="at most 3.5"
    )


def real_table_claims(results: Results) -> Iterator[Claim]:
    tables, cells = results.table("tables"), results._cells
    known = {"nuclear_waste": (27, 4), "departments_8": (88, 8), "departments_19": (88, 19)}
    found = {
        key: table
        for key, shape in known.items()
        for table in tables.to_dict("records")
        if (table["rows"], table["criteria"]) == shape and key[:7] in table["name"].lower()
    }
    where = {key: cells[found[key]["cell"]] if key in found else {"table": None} for key in known}
    small, large, waste = "Section 4.1.1", "Section 4.1.2", where["nuclear_waste"]
    yield in_words(
        small,
        Claim.not_checkable("On the animal-welfare table the three methods are alike", "", "no public copy was found"),
    )
    yield in_words(
        small,
        _better(results, "Nuclear waste: PCA's quality exceeds the copula's", "simulator", "pca", "dvine", **waste),
        _COPY,
    )
    told_apart = above(
        "Nuclear waste: most independent samples can be told from the table (share with p ≤ 0.05)",
        0.5,
        *results.estimate(f"{_QUALITY}.rejection_rate", simulator="independent", **waste)[:2],
        explanation="Independent draws are plainly the worst, but their median p-value is above 0.05. The authors' own "
        "code gives a lower quartile of 0.076 on this copy of the table. We did not have the authors' copy.",
    )
    yield in_words(small, told_apart, _COPY)
    cases = [
        ("Nuclear waste", small, _COPY),
        ("Departments, 8 criteria", large, _SUBSET),
        ("Departments, 19 criteria", large, ""),
    ]
    for key, (title, place, caveat) in zip(known, cases, strict=True):
        for name in ("pca", "dvine"):
            statement = f"{title}: the quality of {_NAMES[name]} exceeds that of independent draws"
            yield in_words(place, _better(results, statement, "simulator", name, "independent", **where[key]), caveat)
    scores = []
    for theirs in pd.read_csv(_HERE / "authors_real_p_values.csv").to_dict("records"):
        if (ours := results.estimate(_QUALITY, simulator=theirs["simulator"], **where[theirs["table"]])).used >= 500:
            scores.append((ours.value - theirs["mean"]) / math.hypot(ours.mcse, theirs["se"]))
    yield _agreement(scores, 6, "Mean p-values on the real tables agree with those of the authors' R code")
    for claim in _department_claims(results, found.get("departments_8"), found.get("departments_19")):
        yield stated(large, claim)


def _department_claims(
    results: Results, eight: dict[Any, Any] | None, nineteen: dict[Any, Any] | None
) -> Iterator[Claim]:
    for limit, count in (("0.3", 18), ("0.5", 6)):
        ours = nineteen[f"above_{limit}"] if nineteen else math.nan
        yield Claim.close_to(f"Pairs of the departments' 19 criteria with R² above {limit}", count, ours)
    yield Claim.not_checkable("Mean R² of the 8 criteria", 0.23, _SUBSET, eight["mean_r2"] if eight else math.nan)
    pairs = results.table("pair_copulas").query(f"cell == {eight['cell']} and tree == 1") if eight else None
    families = {1: "Gaussian", 4: "Student", 5: "Gumbel", 6: "independent", 7: "independent"}
    yield Claim.not_checkable(
        f"The families that link criteria {', '.join(f'{first}–{first + 1}' for first in families)}",
        ", ".join(families.values()),
        f"{_SUBSET}, and their mean R² shows that they are not the paper's",
        math.nan if pairs is None else ", ".join(pairs["family"].iloc[first - 1] for first in families),
    )


def timing_claims(results: Results) -> Iterator[Claim]:
    table = results.table("table_2").set_index("P").reindex(columns=list(_NAMES))
    ratio = (table["dvine"] / table[["independent", "pca"]].max(axis=1)).min()
    statement = "The copula is the slowest method at every number of criteria (least ratio to the next)"
    yield in_words("Section 5", Claim.holds(statement, ratio > 1, "", ratio, rule=f"{SIGN_ONLY}: above 1"))
    growth = table["dvine"].get(19, math.nan) / table["dvine"].get(4, math.nan)
    claim = Claim.holds(
        "The copula's time at 19 criteria, over that at 4",
        0.5 <= growth / (915.76 / 3.64) <= 2,
        *("915.76 / 3.64", growth),
        rule="within a factor of two of 252",
        explanation="There are 28 times as many pairs. We fit them one by one; the authors' script then maximises over "
        "all at once. So this is a difference between programs, and no fault of the paper.",
    )
    yield stated("Table 2", claim)
    ours = table["dvine"].get(19, math.nan)
    yield stated(
        "Table 2", Claim.not_checkable("Seconds for the copula at 19 criteria", 915.76, "other hardware and code", ours)
    )


def fresh_sample_claims(results: Results) -> Iterator[Claim]:
    """Our own questions, put as statements before the run."""
    level = results.estimate("fresh.p_value.rejection_rate", simulator="truth")
    yield Claim.close_to(
        "The fresh-sample test rejects the true generator 5% of the time", 0.05, *level[:2], largest_mcse=0.01
    )
    statement = "The paper's index rewards copying: it rates the bootstrap above the true generator"
    yield _better(results, statement, "simulator", "bootstrap", "truth")
    for shape in ("cigar", "banana"):
        for higher, lower in (("dvine", "pca"), ("pca", "independent")):
            statement = f"Against a fresh {shape}, the quality of {_NAMES[higher]} exceeds that of {_NAMES[lower]}"
            yield _better(results, statement, "simulator", higher, lower, "fresh.p_value", monotonicity=shape)
    statement = "Against a fresh banana, the nonparametric vine's quality exceeds the D-vine's"
    yield _better(results, statement, "simulator", "rvine", "dvine", "fresh.p_value", monotonicity="banana")
    gap = results.difference("fresh.p_value", {"simulator": "rvine"}, {"simulator": "bootstrap"}, monotonicity="banana")
    statement = "The nonparametric vine captures the banana: against a fresh one it is within 0.05 of the bootstrap"
    yield Claim.close_to(statement, 0, *gap[:2], tolerance=0.05, largest_mcse=0.02)
