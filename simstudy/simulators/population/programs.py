"""The paper's weighted least-squares (QP, on Clarabel) and least-absolute (LP, on HiGHS) formulations."""

from collections.abc import Sequence

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import spsolve

from simstudy.errors import InputError, RunError
from simstudy.simulators.population.targets import Margin
from simstudy.support.checks import Array

MOST_CELLS = 2_000_000


def _constraints(table: Array, margins: Sequence[Margin]) -> tuple[sparse.csc_array, Array]:
    """A row for each category of each margin, which sums its cells."""
    if table.size > MOST_CELLS:
        raise InputError(f"qp and lp take up to {MOST_CELLS:,} cells, and this has {table.size:,}. Use ipf or cbjf.")
    grid, cells, blocks = np.indices(table.shape).reshape(table.ndim, -1), np.arange(table.size), []
    for margin in margins:
        rows = np.ravel_multi_index(tuple(grid[list(margin.axes)]), margin.values.shape)
        blocks.append(sparse.csc_array((np.ones(table.size), (rows, cells)), shape=(margin.values.size, table.size)))
    return sparse.vstack(blocks, format="csc"), np.concatenate([margin.values.ravel() for margin in margins])


def _unsolved(status: object) -> InputError:
    return InputError(f"The solver found no table with these margins ({status}). Check them, or lower zero_weight.")


def quadratic(table: Array, margins: Sequence[Margin], zero_weight: float) -> Array:
    """Minimise Σ w (b − a)² with w = 1/a, at most `zero_weight` (the paper's M)."""
    sums, targets = _constraints(table, margins)
    a = table.ravel()
    # In y = √w (b − a) the weights, which span many powers of ten, leave the objective.
    scale = np.sqrt(np.maximum(a, 1 / zero_weight))
    scaled = sums @ sparse.diags_array(scale)
    lengths = np.sqrt(sums @ scale**2)
    identity = sparse.eye_array(a.size, format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-7
    settings.iterative_refinement_enable = False
    gaps = (targets - sums @ a) / lengths
    unit = max(float(np.abs(gaps).max()), 1e-3)
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(identity),
        np.zeros(a.size),
        sparse.csc_matrix(sparse.vstack([sparse.diags_array(1 / lengths) @ scaled, -identity])),
        np.concatenate([gaps, a / scale]) / unit,
        [clarabel.ZeroConeT(len(targets)), clarabel.NonnegativeConeT(a.size)],
        settings,
    ).solve()
    if "Solved" not in str(solution.status):
        raise _unsolved(solution.status)
    cells = np.maximum(a + scale * unit * np.array(solution.x), 0) * (sums.T @ (targets == 0) == 0)
    return _polished(cells, sums, targets).reshape(table.shape)


def _polished(cells: Array, sums: sparse.csc_array, targets: Array) -> Array:
    """Close the gaps that an interior-point solver leaves in the margins, in proportion to the cells."""
    for _ in range(2):
        normal = sums @ sparse.diags_array(cells) @ sums.T
        ridge = sparse.diags_array(1e-12 * normal.diagonal() + 1e-30)  # the margins' rows are dependent
        cells = cells * np.maximum(1 + sums.T @ spsolve((normal + ridge).tocsc(), targets - sums @ cells), 0)
    return cells


def linear(table: Array, margins: Sequence[Margin], zero_weight: float) -> Array:
    """Minimise Σ w (Z⁺ + Z⁻) with b = a + Z⁺ − Z⁻ ≥ 0 and the same weights."""
    sums, targets = _constraints(table, margins)
    a = table.ravel() * table.size  # cells of about 1, since the solver's tolerances are absolute
    weights = 1 / np.maximum(a, table.size / zero_weight)
    bounds = np.column_stack([np.zeros(2 * a.size), np.append(np.full(a.size, np.inf), a)])
    gaps = targets * table.size - sums @ a
    solution = linprog(
        np.tile(weights, 2), A_eq=sparse.hstack([sums, -sums]), b_eq=gaps, bounds=bounds, options={"presolve": False}
    )
    if not solution.success:
        raise _unsolved(solution.message)
    cells = np.maximum(a + solution.x[: a.size] - solution.x[a.size :], 0) * (sums.T @ (targets == 0) == 0)
    return cells.reshape(table.shape) / table.size


def closest(
    sums: sparse.sparray, targets: Array, total: float, sizes: Array | None = None, most: Array | None = None
) -> Array:
    """Cells with this total whose margins have the least total absolute error.

    A cell counts `sizes` times towards the total, and is at most `most`. If the total is then out of reach, every cell
    is as large as it may be.

    Of the many that do, an interior-point solver gives a central one, which spreads the error. Cells that all of
    them leave empty are 0.
    """
    rows, cells = sums.shape
    sizes = np.ones(cells) if sizes is None else sizes
    if most is not None and sizes @ most <= total:
        return most
    ceilings = np.empty(0) if most is None else most / total
    errors, width = sparse.eye_array(rows), cells + 2 * rows
    matrix = sparse.vstack(
        [
            sparse.hstack([sums, errors, -errors]),
            np.append(sizes, np.zeros(2 * rows))[None],
            -sparse.eye_array(width),
            sparse.eye_array(len(ceilings), width),
        ]
    )
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((width, width)),
        np.concatenate([np.zeros(cells), np.ones(rows), 1 + 1e-3 * (targets == 0)]),  # empty categories fill last
        sparse.csc_matrix(matrix),
        np.concatenate([targets / total, [1], np.zeros(width), ceilings]),
        [clarabel.ZeroConeT(rows + 1), clarabel.NonnegativeConeT(width + len(ceilings))],
        settings,
    ).solve()
    if "Solved" not in str(solution.status):
        raise RunError(f"The search for the closest fit ended with {solution.status}.")
    found = np.array(solution.x[:cells])
    found *= found > np.array(solution.z[rows + 1 : rows + 1 + cells])
    found = found * total / (sizes * found).sum()
    return found if most is None else np.minimum(found, most)
