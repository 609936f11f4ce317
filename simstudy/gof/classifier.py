"""Whether a classifier tells simulated rows from real ones (Cugliari & Rolland, Section 3.2)."""

from typing import Any

import numpy as np

from simstudy.gof.samples import two_samples
from simstudy.support.checks import Array, Seed, generator, one_of, precheck, whole_number


def _check_options(classifier: str, folds: int) -> int:
    one_of("classifier", classifier, ["forest", "svm", "kmeans"])
    return whole_number("folds", folds, 2)


@precheck(_check_options)
def classifier_auc(reference: Any, sample: Any, classifier: str = "forest", folds: int = 5, rng: Seed = None) -> float:
    """The cross-validated power of a classifier to tell two samples apart.

    Parameters
    ----------
    reference, sample : array_like or DataFrame
        Rows × variables.
    classifier : str
        "forest" (100 trees), "svm" (a Gaussian kernel) or "kmeans" (two clusters, each scored by its share of
        `sample`). The last two see standardised columns.
    folds : int
        Each sample needs at least this many rows.
    rng : Generator or int, optional
        The random stream, or its seed.

    Returns
    -------
    float
        The mean over the folds of the area under the ROC curve: 0.5 for samples from one distribution, and 1 for
        samples that never overlap.

    Notes
    -----
    Give as `reference` rows that the simulator has not seen. Against its own learning set, near copies of held-out
    rows teach the classifier the wrong label, and the area falls below 0.5.

    Examples
    --------
    >>> x, y = np.random.default_rng(1).normal(size=(2, 50, 3))
    >>> classifier_auc(x, y + 9, rng=1)
    1.0
    """
    from sklearn.metrics import roc_auc_score
    from sklearn.model_selection import StratifiedKFold

    folds = _check_options(classifier, folds)
    first, second = two_samples(reference, sample, folds)
    rows, labels = np.concatenate([first, second]), np.repeat([0, 1], [len(first), len(second)])
    rows = (rows - rows.mean(axis=0)) / np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1)
    seed = int(generator(rng).integers(2**31))
    areas = [
        roc_auc_score(labels[tested], _scores(classifier, rows[learnt], labels[learnt], rows[tested], seed))
        for learnt, tested in StratifiedKFold(folds, shuffle=True, random_state=seed).split(rows, labels)
    ]
    return float(np.mean(areas))


def _scores(classifier: str, rows: Array, labels: Array, new: Array, seed: int) -> Array:
    from sklearn.cluster import KMeans
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.svm import SVC

    if classifier == "forest":
        return RandomForestClassifier(random_state=seed).fit(rows, labels).predict_proba(new)[:, 1]
    if classifier == "svm":
        return SVC(class_weight="balanced", random_state=seed).fit(rows, labels).decision_function(new)
    clusters = KMeans(2, n_init=3, random_state=seed).fit(rows)
    shares = np.bincount(clusters.labels_, labels, 2) / np.maximum(np.bincount(clusters.labels_, minlength=2), 1)
    return shares[clusters.predict(new)]
