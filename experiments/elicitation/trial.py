"""The paper's example: the shares of patients who drop out at the centres of a trial."""

from functools import cache
from typing import Any

import numpy as np

from simstudy.simulators.elicitation.copula import ElicitedModel
from simstudy.simulators.elicitation.experts import fit_judgements
from simstudy.simulators.elicitation.fits import Fits
from simstudy.support.checks import Array, precheck, real_number

PROBABILITIES = [0.25, 0.5, 0.75]
QUARTILES = np.array([[0.12, 0.15, 0.2], [0.15, 0.2, 0.25], [0.2, 0.25, 0.35]])


@cache
def fits(centre: int) -> Fits:
    return fit_judgements(QUARTILES[centre], PROBABILITIES, 0, 1)


def betas(count: int) -> list[Any]:
    return [fits(centre)["beta"] for centre in range(count)]


@precheck(lambda concordance: real_number("concordance", concordance, 0, 1))
def judgements(concordance: float) -> tuple[list[Any], float]:
    return betas(2), concordance


def concordant_share(sample: Array, medians: Any) -> float:
    return float(np.mean(np.equal(*(sample > medians).T)))


def returned(model: ElicitedModel, sample: Array) -> dict[str, Any]:
    """A beta cannot meet three quartiles exactly, so its median is not quite the expert's."""
    quartiles = np.quantile(sample, PROBABILITIES, axis=0).T
    return {
        "concordance": concordant_share(sample, [margin.median() for margin in model.margins]),
        "stated_concordance": concordant_share(sample, QUARTILES[:2, 1]),
        "quartile_error": np.abs(quartiles - QUARTILES[:2]).max(),
        **{f"x{i + 1}": dict(zip(("q25", "q50", "q75"), each, strict=True)) for i, each in enumerate(quartiles)},
    }
