"""Goodness-of-fit, convergence, dependence and moment measures. Each plugs into a study unwrapped."""

from typing import TYPE_CHECKING

from simstudy.support.lazy_imports import lazy_exports

if TYPE_CHECKING:
    from simstudy.gof.classifier import classifier_auc
    from simstudy.gof.convergence import (
        autocorrelation,
        effective_sample_size,
        nearest_neighbour_cov,
        standardized_error,
    )
    from simstudy.gof.dependence import kendall, pearson, relative_entropy, spearman, total_variation
    from simstudy.gof.energy import energy_test
    from simstudy.gof.information import mic
    from simstudy.gof.moments import covariance_error, excess_kurtosis, mardia_kurtosis, skewness
    from simstudy.gof.runs import friedman_rafsky

__all__ = [
    "autocorrelation",
    "classifier_auc",
    "covariance_error",
    "effective_sample_size",
    "energy_test",
    "excess_kurtosis",
    "friedman_rafsky",
    "kendall",
    "mardia_kurtosis",
    "mic",
    "nearest_neighbour_cov",
    "pearson",
    "relative_entropy",
    "skewness",
    "spearman",
    "standardized_error",
    "total_variation",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "classifier": ["classifier_auc"],
        "convergence": [
            "autocorrelation",
            "effective_sample_size",
            "nearest_neighbour_cov",
            "standardized_error",
        ],
        "dependence": ["kendall", "pearson", "relative_entropy", "spearman", "total_variation"],
        "energy": ["energy_test"],
        "information": ["mic"],
        "moments": ["covariance_error", "excess_kurtosis", "mardia_kurtosis", "skewness"],
        "runs": ["friedman_rafsky"],
    },
)
