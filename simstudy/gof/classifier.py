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
        Rows × variables. DataFrames may have categories, dates and missing values.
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

    Exact copies of a row go into one fold, or else the classifier would recognise them and condemn a bootstrap. Rows
    that repeat in both samples, or that repeat in the reference and hold only common values, are no copies, and their
    frequencies are compared.

    Examples
    --------
    >>> x, y = np.random.default_rng(1).normal(size=(2, 50, 3))
    >>> classifier_auc(x, y + 9, rng=1)
    1.0
    """
    from sklearn.metrics import roc_auc_score

    folds = _check_options(classifier, folds)
    first, second = two_samples(reference, sample, folds, mixed=True)
    rows, labels = np.concatenate([first, second]), np.repeat([0, 1], [len(first), len(second)])
    rows = (rows - rows.mean(axis=0)) / np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1)
    seed = int(generator(rng).integers(2**31))
    areas = [
        roc_auc_score(labels[tested], _scores(classifier, rows[learnt], labels[learnt], rows[tested], seed))
        for learnt, tested in _splits(rows, labels, folds, seed)
    ]
    return float(np.mean(areas))


def _splits(rows: Array, labels: Array, folds: int, seed: int) -> list[tuple[Array, Array]]:
    """The rows to learn from and those to test, for each fold."""
    from sklearn.model_selection import StratifiedKFold

    groups = _copies(rows, labels)
    in_first, in_second = (np.bincount(groups, labels == label) > 0 for label in (0, 1))
    if len(in_first) == len(rows) or min(in_first.sum(), in_second.sum()) < folds:
        return list(StratifiedKFold(folds, shuffle=True, random_state=seed).split(rows, labels))
    # Dealing the groups out in this order, with those of both samples in the middle, gives each fold rows of both.
    order = np.lexsort([np.random.default_rng(seed).random(len(in_first)), in_second.astype(int) - in_first])
    fold = (np.argsort(order) % folds)[groups]
    return [(np.flatnonzero(fold != each), np.flatnonzero(fold == each)) for each in range(folds)]


def _copies(rows: Array, labels: Array) -> Array:
    """A number for each row, which it shares with its copies."""
    distinct, values = np.unique(rows, axis=0, return_inverse=True)
    values = values.ravel()
    counts = [np.bincount(values, labels == label) for label in (0, 1)]
    repeated = [each[each > 1].sum() / each.sum() for each in counts]
    if min(repeated) > 0.5:  # discrete data, where a value that one sample lacks is evidence too
        return np.arange(len(rows))
    is_common = counts[np.argmin(repeated)][values] > 1
    if repeated[0] > repeated[1]:  # real rows of a few categories repeat by nature, whatever a simulator makes of them
        is_common |= (counts[0][values] > 1) & _has_no_value_of_its_own(distinct, counts[0] > 0)[values]
    return np.unique(np.where(is_common, len(rows) + np.arange(len(rows)), values), return_inverse=True)[1]


def _has_no_value_of_its_own(distinct: Array, among: Array) -> Array:
    """For each distinct row, whether all its values also occur in other rows `among` these. Measurements seldom do."""
    found = np.ones(len(distinct), dtype=bool)
    for column in distinct.T:
        codes = np.unique(column, return_inverse=True)[1]
        found &= np.bincount(codes, among)[codes] > 1
    return found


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
