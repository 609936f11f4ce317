"""What the measures accept as a sample."""

from typing import Any

import numpy as np

from simstudy.errors import InputError, listing
from simstudy.gof import mixed_tables
from simstudy.support.checks import Array, finite_array


def points(name: str, sample: Any, least: int = 1) -> Array:
    """Rows are observations; a vector is one variable."""
    values = finite_array(name, sample.to_numpy() if hasattr(sample, "to_numpy") else sample)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) < least or not values.shape[1]:
        raise InputError(f"{name} must be a table with at least {least} row(s), got shape {values.shape}.")
    return np.ascontiguousarray(values)


def two_samples(reference: Any, sample: Any, least: int = 1, *, mixed: bool = False) -> tuple[Array, Array]:
    """DataFrames are matched by column name. With `mixed`, they may have categories, dates and gaps."""
    if hasattr(reference, "columns") and hasattr(sample, "columns") and not reference.columns.equals(sample.columns):
        if odd := set(reference.columns) ^ set(sample.columns):
            raise InputError(
                f"Only one of reference and sample has {listing(sorted(map(str, odd)))}. Give both the same columns."
            )
        sample = sample[reference.columns]
    if mixed and not (mixed_tables.is_plain(reference) and mixed_tables.is_plain(sample)):
        reference, sample = (
            mixed_tables.checked_frame("reference", reference),
            mixed_tables.checked_frame("sample", sample),
        )
        if reference.shape[1] != sample.shape[1]:
            raise _unequal_widths(reference, sample)
        reference, sample = mixed_tables.as_numbers(reference, sample)
    first, second = points("reference", reference, least), points("sample", sample, least)
    if first.shape[1] != second.shape[1]:
        raise _unequal_widths(first, second)
    return first, second


def _unequal_widths(reference: Any, sample: Any) -> InputError:
    return InputError(f"reference has {reference.shape[1]} columns and sample {sample.shape[1]}. Give both the same.")
