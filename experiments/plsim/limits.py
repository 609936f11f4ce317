"""What Γ says about that test as N grows (Browne 1984)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import integrate, stats

from simstudy import Claim, Results
from simstudy.execution.worker.calls import Call
from simstudy.support.checks import Array

from .robustness import target


def limiting_rate(covariance: Array, gamma: Array, alpha: float) -> float:
    """The statistic tends to Σ λ χ²₁, with λ the eigenvalues of ½ D'(Σ⁻¹ ⊗ Σ⁻¹) D Γ. Its tail is Imhof's (1961)."""
    count = len(covariance)
    i, j = np.triu_indices(count)
    places = np.zeros((count, count, len(i)))
    places[i, j, range(len(i))] = places[j, i, range(len(i))] = 1
    duplication, inverse = places.reshape(count**2, len(i)), np.linalg.inv(covariance)
    weights = np.linalg.eigvals(duplication.T @ np.kron(inverse, inverse) @ duplication @ gamma / 2).real
    critical = stats.chi2.isf(alpha, len(i))

    def integrand(u: float) -> float:
        return np.sin((np.arctan(weights * u).sum() - critical * u) / 2) / (
            u * np.prod((1 + (weights * u) ** 2) ** 0.25)
        )

    return 0.5 + integrate.quad(integrand, 0, 50, limit=2000)[0] / np.pi


def type_i_errors(results: Results) -> pd.DataFrame:
    table = results.performance.drop(columns=["analysis", "performance", "used", "failures"]).rename(
        columns={"estimate": "type_i_error"}
    )
    limits = {}
    for skewness, kurtosis, name in table.groupby(keys := ["skewness", "kurtosis", "simulator"]).groups:
        moments = target(skewness, kurtosis)
        model = Call(results.study.simulators[name], "simulator", {})().fit(moments)
        limits[skewness, kurtosis, name] = limiting_rate(moments.covariance, model.gamma(), results.study.alpha)
    return table.assign(limit=[limits[key] for key in table[keys].itertuples(index=False, name=None)])


def limit_claims(results: Results) -> Iterator[Claim]:
    """Ours, not the paper's. The 0.02 allows for what is left of the approach to the limit at N = 5,000."""
    table = results.table("type_i_errors")
    for row in table[table["N"] == table["N"].max()].itertuples():
        name = results.study.labels.get(row.simulator, row.simulator)
        yield Claim.close_to(
            f"{name}, skewness {row.skewness:g}, kurtosis {row.kurtosis:g}: the type I error nears Γ's limit",
            *(round(row.limit, 4), row.type_i_error if row.N >= 5000 else np.nan, row.mcse),
            tolerance=0.02,
            largest_mcse=0.01,
        )
