"""Which factors matter: an analysis of variance in which every cell, simulator and method weighs the same.

Sums of squares are sequential, main effects first. In a full grid their order makes no difference.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis import surfaces
from simstudy.analysis.estimates import is_p_value
from simstudy.analysis.names import Statistic
from simstudy.analysis.pooling import FEW_REPLICATIONS
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.table import Table
from simstudy.support.checks import Array

WITHIN, HIGHER, NOISE = "within cells", "higher interactions", "Monte Carlo noise"
NOISE_AND_HIGHER = f"{NOISE} and {HIGHER}"  # where one replication a cell cannot tell the two apart
CROSS = " × "
_MOST_COPIES_OF_NOISE, _NUMBERS_OF_NOISE = 64, 100_000


class _Term(NamedTuple):
    project: Callable[[Array], Array]  # gives the least-squares fit of this term alone to each row of a matrix
    degrees: int


def effects_table(table: Table, summary: pd.DataFrame, values: Sequence[str]) -> pd.DataFrame:
    """Shares of each value's variance from row to row: of the total, and of the part that lies between cells."""
    codes = _factor_codes(table, table.units)
    rows = []
    for name, means, variances in _responses(summary, table, values) if codes else ():
        kept = np.isfinite(means) & np.isfinite(variances)
        if kept.sum() < 2 or (between := float(means[kept].var())) <= 1e-24 * np.mean(means[kept] ** 2):
            continue
        terms = _terms({factor: each[kept] for factor, each in codes.items()}, {})
        parts = dict(zip(terms, _sequential(means[None, kept], terms)[0][:, 0].tolist(), strict=True))
        if len(codes) > 2:
            parts[HIGHER] = max(between - sum(parts.values()), 0.0)
        total = between + (within := float(variances[kept].mean()))
        rows += [(name, term, part / total, part / between) for term, part in parts.items()]
        rows.append((name, WITHIN, within / total, np.nan))
    return pd.DataFrame(rows, columns=["value", "term", "share", "share_between_cells"])


def _responses(summary: pd.DataFrame, table: Table, values: Sequence[str]) -> Iterator[tuple[str, Array, Array]]:
    """Each value's means and mean squared deviations."""
    for name in values:
        used = table.sizes - summary[f"{name}.failures"].to_numpy()
        spread = np.where(used > 1, summary[f"{name}.sd"].to_numpy() ** 2 * (used - 1) / np.maximum(used, 1), 0)
        yield name, summary[f"{name}.mean"].to_numpy(), spread
        if is_p_value(name):
            rates = summary[f"{name}.rejection_rate"].to_numpy()
            yield f"{name}.rejection_rate", rates, rates * (1 - rates)


@np.errstate(all="ignore")
def effects_of(statistics: Statistics, statistic: Statistic, items: Array) -> pd.DataFrame:
    """Shares of a statistic's variance over these items, which add up to 1. It is empty if nothing varies.

    Noise alone would give every term a share. That part is measured on copies of the noise, and moved to its own line.
    """
    [cells] = statistics.of_every_item([statistic])
    items = items[np.isfinite(cells.value[items])]
    table, units = statistics.table, statistics.units_of(statistic, items)
    values, slopes = cells.value[items], np.ones(len(items))
    if (
        len(items) < 2
        or values.var() <= 1e-24 * np.mean(values**2)
        or statistics.is_biased_by_few_rows(statistic, items)
    ):
        return pd.DataFrame({"term": pd.Series(dtype=object), "share": pd.Series(dtype=float)})
    if statistics.is_root(statistic) and table.study.drawn and table.replications.min() < FEW_REPLICATIONS:
        values, slopes = values**2, 2 * values  # the root of so few rows is biased
    codes = _factor_codes(table, units) | _codes_of_methods(statistics, statistic, items)
    shares = {name: each.share_of(table.level_columns[name][units]) for name, each in table.study.drawn.items()}
    terms = _terms(codes, {name: each for name, each in shares.items() if np.ptp(each) > 0})
    parts, residual = _sequential(values[None], terms)
    rng = np.random.default_rng(0)
    copies = int(np.clip(_NUMBERS_OF_NOISE // len(items), 2, _MOST_COPIES_OF_NOISE))
    noise = _copies_of_noise(statistics, statistic, items, copies, rng) * slopes
    is_noise_known = bool(np.isfinite(noise).all())
    in_terms = noise
    if shares:  # a term also picks up what the surface leaves out, as it does noise
        left = max(1 - sum(term.degrees for term in terms.values()) / len(items), 0.1)
        in_terms = (
            rng.choice([-1.0, 1.0], (copies, table.points.max() + 1))[:, table.points[units]] * residual / left**0.5
        )
    by_chance = _sequential(np.nan_to_num(in_terms), terms)[0].mean(axis=1) if terms else 0
    found = dict(zip(terms, np.maximum(parts[:, 0] - by_chance, 0).tolist(), strict=True))
    rest = max(float(values.var()) - sum(found.values()), 0.0)
    if not is_noise_known:
        found[NOISE_AND_HIGHER] = rest
    else:
        if len(codes) > 2 or shares:
            found[HIGHER] = max(rest - float(noise.var(axis=1).mean()), 0.0)
        found[NOISE] = rest - found.get(HIGHER, 0.0)
    return pd.DataFrame({"term": list(found), "share": np.array(list(found.values())) / sum(found.values())})


def _copies_of_noise(
    statistics: Statistics, statistic: Statistic, items: Array, copies: int, rng: np.random.Generator
) -> Array:
    """Copies × items, with the covariance of the items' Monte Carlo errors. It is NaN with one replication.

    Each replication's influence gets a random sign, which is the same for all items that share its data.
    """
    table = statistics.table
    _, groups = np.unique(table.data_groups[statistics.units_of(statistic, items)], return_inverse=True)
    found = np.full((copies, len(items)), np.nan)
    seed = int(rng.integers(2**63))
    for at, influence in statistics.influences(statistic, items):
        if influence.shape[1] > _MOST_COPIES_OF_NOISE:  # sums of replications will do, and need fewer signs
            padded = np.pad(influence, ((0, 0), (0, -influence.shape[1] % _MOST_COPIES_OF_NOISE)))
            influence = padded.reshape(len(at), -1, _MOST_COPIES_OF_NOISE).sum(axis=1)
        signs = np.random.default_rng(seed).integers(0, 2, (groups.max() + 1, copies, _MOST_COPIES_OF_NOISE), np.int8)
        found[:, at] = np.einsum("icr,ir->ci", 2 * signs[groups[at], :, : influence.shape[1]] - 1, influence)
    return found


def _factor_codes(table: Table, units: Array) -> dict[str, Array]:
    """For the listed factors that vary among these units. Those that vary together count as one."""
    group_of = {name: tuple(group) for group in table.study.together for name in group}
    listed = [name for name in table.level_columns if name not in table.study.drawn]
    codes = {}
    for group in dict.fromkeys(group_of.get(name, (name,)) for name in listed):
        columns = np.array([pd.factorize(table.level_columns[name][units])[0] for name in group])
        found = np.unique(columns, axis=1, return_inverse=True)[1].ravel() if len(group) > 1 else columns[0]
        if found.any():
            codes[" & ".join(group)] = found
    return codes


def _codes_of_methods(statistics: Statistics, statistic: Statistic, items: Array) -> dict[str, Array]:
    if not statistic.is_of_methods:
        return {}
    view = statistics.view
    numbers = {statistics.study.method_factor: view.method[items]}
    if not view.has_many_estimands:
        numbers["estimand"] = view.estimand[items]
    return {name: pd.factorize(each)[0] for name, each in numbers.items() if np.ptp(each) > 0}


def _terms(codes: Mapping[str, Array], shares: Mapping[str, Array]) -> dict[str, _Term]:
    """The main effects and the pairs. `codes` are of listed factors, and `shares` of drawn ones."""
    terms = {name: _categories(each) for name, each in codes.items()}
    pairs = {
        one + CROSS + other: _categories(codes[one] * (codes[other].max() + 1) + codes[other])
        for one, other in itertools.combinations(codes, 2)
    }
    if not shares:
        return terms | pairs
    points = np.unique(list(shares.values()), axis=1).shape[1]
    size = int(np.clip(points // (6 * len(shares)), 1, 5))
    bases = {name: surfaces.basis(each, min(size, len(np.unique(each)) - 1)) for name, each in shares.items()}
    everywhere = np.zeros(len(next(iter(shares.values()))), dtype=int)
    terms |= {name: _curves(each, everywhere) for name, each in bases.items()}
    pairs |= {name + CROSS + listed: _curves(bases[name], codes[listed]) for name in shares for listed in codes}
    count = len(shares) * (len(shares) - 1) // 2
    degree = max((each for each in (2, 3, 4) if count * each * (each - 1) * 2 <= points), default=0)
    for one, other in itertools.combinations(shares, 2) if degree else ():
        pairs[one + CROSS + other] = _curves(surfaces.products(shares[one], shares[other], degree), everywhere)
    return terms | pairs


def _categories(codes: Array) -> _Term:
    """A mean for each category."""
    counts = np.bincount(codes)
    sizes = np.maximum(counts, 1)
    return _Term(
        lambda rows: np.array([(np.bincount(codes, row) / sizes)[codes] for row in rows]),
        len(np.flatnonzero(counts)) - 1,
    )


def _curves(basis: Array, codes: Array) -> _Term:
    """A curve for each category."""
    pieces = []
    for code in np.unique(codes):
        own = np.flatnonzero(codes == code)
        directions, lengths, _ = np.linalg.svd(basis[own] - basis[own].mean(axis=0), full_matrices=False)
        pieces.append((own, directions[:, lengths > 1e-9]))

    def project(rows: Array) -> Array:
        fitted = np.empty_like(rows)
        for own, directions in pieces:
            fitted[:, own] = rows[:, own] @ directions @ directions.T
        return fitted

    return _Term(project, basis.shape[1] * max(len(pieces) - 1, 1))


def _sequential(responses: Array, terms: Mapping[str, _Term]) -> tuple[Array, Array]:
    """Terms × responses: the variance that each term explains beyond those before it. Also the last residuals.

    Each fit is by conjugate gradients, since a large grid's design would not fit in memory.
    """

    def dot(one: Array, other: Array) -> Array:
        return np.einsum("ij,ij->i", one, other)[:, None]

    residuals = responses - responses.mean(axis=1, keepdims=True)
    floor, projections = 1e-22 * dot(residuals, residuals), [term.project for term in terms.values()]
    parts = np.zeros((len(terms), len(responses)))
    for included in range(len(terms)):
        before, direction, previous = dot(residuals, residuals), np.zeros_like(residuals), np.ones_like(floor)
        for _ in range(500):
            projected = np.add.reduce([project(residuals) for project in projections[: included + 1]])
            size = dot(projected, residuals)
            is_open = size > floor
            if not is_open.any():
                break
            direction, previous = is_open * (projected + size / previous * direction), np.where(is_open, size, 1)
            residuals = residuals - size / np.where(is_open, dot(direction, direction), 1) * direction
        parts[included] = np.maximum(before - dot(residuals, residuals), 0)[:, 0] / responses.shape[1]
    return parts, residuals
