"""Target margins and the categories that they refer to. Labels align by name, never by position."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, brief, listing
from simstudy.support.checks import Array


@dataclass(frozen=True)
class Axis:
    name: Any
    labels: pd.Index

    def __str__(self) -> str:
        return f"axis {self.name}" if isinstance(self.name, int) else str(self.name)

    def describe(self, positions: Any) -> str:
        return f"{self} = {listing(self.labels[positions])}"


@dataclass(frozen=True)
class Margin:
    axes: tuple[int, ...]  # ascending
    values: Array


def labelled_margin(name: str, margin: Any) -> pd.Series | None:
    """A margin that carries labels, as a Series with one index level for each of its axes."""
    if isinstance(margin, Mapping):
        margin = pd.Series(dict(margin))
    elif isinstance(margin, pd.DataFrame):
        margin = margin.stack(future_stack=True)
    if not isinstance(margin, pd.Series):
        return None
    if not margin.index.is_unique:
        raise InputError(f"{name} lists {brief(margin.index[margin.index.duplicated()][0])} twice. Add them up.")
    return margin


def common_total(totals: Mapping[str, float], rescale: bool) -> float:
    """The margins' total; with `rescale`, that of the first."""
    if not totals:
        raise InputError("No target margin is given. Give at least one.")
    first = next(iter(totals.values()))
    if not rescale and not np.allclose(list(totals.values()), first, rtol=1e-9, atol=0):
        found = listing(f"{total:.10g} for {name}" for name, total in totals.items())
        raise InputError(f"The margins' totals differ: {found}. Correct them, or pass rescale=True.")
    if any(totals.values()) and (empty := [name for name, total in totals.items() if not total]):
        raise InputError(
            f"The margin of {listing(empty)} is all zero, and another has a total of {max(totals.values()):.10g}. "
            "Correct it, or leave it out."
        )
    return first


def positions(wanted: Iterable[Any], labels: Iterable[Any]) -> Array:
    """Where each wanted label stands among `labels`, or -1. Labels match if Python calls them equal, as True and 1.

    pandas' `isin` and `get_indexer` disagree with each other about such labels, so neither is used.
    """
    places = {label: place for place, label in enumerate(labels)}
    return np.array([places.get(label, -1) for label in wanted], dtype=np.intp)


def checked_indices(indices: Array, count: int) -> Array:
    """NumPy counts a negative index from the end, and SciPy's sparse code writes wherever an index points."""
    if indices.size and not (indices.min() >= 0 and indices.max() < count):
        raise IndexError(f"Categories are numbered {indices.min()} to {indices.max()}, and there are {count}.")
    return indices


def check_covered(axis: Axis, has_mass: Array, target_labels: pd.Index) -> None:
    if (lacking := has_mass & (positions(axis.labels, target_labels) < 0)).any():
        is_text = [isinstance(each[0], str) for each in (axis.labels[lacking], target_labels)]
        kinds = f" Only the {'reference' if is_text[0] else 'target'}'s are text." * (is_text[0] != is_text[1])
        raise InputError(
            f"The reference has {axis.describe(lacking)}, but the target margin has {listing(target_labels)}.{kinds} "
            "Spell the labels alike, and give 0 for a category that should vanish."
        )


def in_order(axis: Axis, labels: pd.Index, told: Sequence[Any] | None) -> Array:
    """The positions of labels from lowest to highest. Text has no order unless one is given."""
    if told is None and isinstance(labels, pd.CategoricalIndex) and labels.ordered:
        told = list(labels.categories)
    if told is None and isinstance(axis.labels, pd.CategoricalIndex) and axis.labels.ordered:
        told = list(axis.labels.categories) if labels.isin(axis.labels.categories).all() else None
    if told is not None:
        places = {label: place for place, label in enumerate(told)}
        if absent := [label for label in labels if label not in places]:
            raise InputError(f"The order of {axis} lacks {listing(absent)}. List every category, the target's too.")
        return np.argsort([places[label] for label in labels])
    plain = pd.Index(list(labels)) if labels.dtype.kind == "O" else labels
    if plain.dtype.kind not in "biufmM" and not isinstance(plain, pd.IntervalIndex | pd.PeriodIndex):
        raise InputError(
            f"CBJF needs ordered categories, and {axis} has the labels {listing(labels, 5)}. Give their order with "
            f"order={{{axis.name!r}: [...]}}, or fit this axis by IPF with unordered=[{axis.name!r}]."
        )
    return np.asarray(plain.argsort())


def check_inhabited(total: float, size: int) -> None:
    if size and not total:
        raise InputError(f"The margins are all zero, so there is nobody to draw. Ask for 0 individuals, not {size:,}.")
