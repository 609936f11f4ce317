"""What must not change a number, and each MCSE against the spread over many seeds."""

import numpy as np
import pandas as pd
import pytest
from analysis_support import LONG, analyse, keyed, long_table, run
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.analysis.performance import MEASURES, OVER_ESTIMANDS

EVERY = [*MEASURES, *OVER_ESTIMANDS, "loss"]
REPORT = f"report=[{','.join(EVERY)}]"
NAMES = st.lists(
    st.sampled_from(
        ["a.b", "a", "a b", "b.se", "x.estimate.y", "τ²", "0", "1", "lower", "loss.", "a.b.c", "(Intercept)"]
    ),
    min_size=5,
    max_size=5,
    unique=True,
)


def tables(results, rename=None):
    found = []
    for table in (results.performance, results.differences):
        names = [name for name in ("analysis", "analysis.versus", "estimand") if name in table]
        found.append(
            keyed(table.assign(**{name: table[name].map(lambda x: (rename or {}).get(x, x)) for name in names}))
        )
    return found


@settings(max_examples=12)
@given(seed=st.integers(0, 1000), names=NAMES)
def test_shuffling_and_renaming_change_no_number(seed, names):
    table = long_table(np.random.default_rng(seed), replications=12)
    new = dict(zip("abcxy", names, strict=True))
    changed = table.sample(frac=1, random_state=seed).replace({"how": new, "what": new})
    before = tables(analyse(table, REPORT, **LONG))
    after = tables(analyse(changed, REPORT, **LONG, versus=new["a"]), {name: old for old, name in new.items()})
    for one, other in zip(before, after, strict=True):
        pd.testing.assert_frame_equal(one, other)


@settings(max_examples=6)
@given(seed=st.integers(0, 1000))
def test_leaving_a_method_out_changes_no_other_number(seed):
    table = long_table(np.random.default_rng(seed), replications=12)
    table.loc[(table["how"] == "b") & (table["n"] == 10), ["b", "se", "loss"]] = np.nan
    with_it, without = (tables(analyse(each, REPORT, **LONG)) for each in (table, table.query("how != 'b'")))
    for one, other in zip(with_it, without, strict=True):
        pd.testing.assert_frame_equal(one.drop("b", level="analysis"), other)


def draw(rng):
    return dict(zip("xy", rng.normal([0, 1], 1, (6, 2)).T, strict=True))


def fit(sample, rows, names, role_first):
    """`names` maps the estimands to what the method calls them, in the order in which it returns them."""
    found = {new: {"estimate": sample[old][:rows].mean(), "se": rows**-0.5} for old, new in names}
    return {**(pd.DataFrame(found).T.to_dict() if role_first else found), "loss": sample["x"][:rows].mean() ** 2}


@pytest.mark.processes
def test_nor_do_the_order_the_names_or_the_nesting_of_what_a_method_returns():
    found = []
    for methods, names, role_first in [
        ({"a": 6, "b": 3}, [["x", "x"], ["y", "y"]], True),
        ({"a.b": 3, "a": 6}, [["y", "se.y"], ["x", "log x"]], False),
    ]:
        results = run(
            source=draw,
            methods={
                name: {"_target_": fit, "rows": rows, "names": names, "role_first": role_first}
                for name, rows in methods.items()
            },
            performance={name: {"versus": "a"} for name in methods},
            truth={new: int(old == "y") for old, new in names},
            report=EVERY,
            replications=20,
        )
        found.append(tables(results, {"a.b": "b"} | {new: old for old, new in names}))
    for one, other in zip(*found, strict=True):
        pd.testing.assert_frame_equal(one, other)


def assert_errors_match_spread(values, errors, name):
    """The spread of k normal values has a relative error of 1/√(2(k − 1))."""
    ratio = np.sqrt(np.mean(np.square(errors))) / np.std(values, ddof=1)
    assert ratio == pytest.approx(1, abs=4 / np.sqrt(2 * (len(values) - 1))), name


def test_each_mcse_agrees_with_the_spread_over_independent_cells(rng):
    """Each of 300 cells is the same study with another seed."""
    table = pd.concat(
        long_table(rng, methods="ab", estimands="xyz", sizes=[6], replications=300, failing=0.03).assign(seed=seed)
        for seed in range(300)
    )
    results = analyse(table, REPORT, **{**LONG, "by": "seed"})
    checked = set()
    for kind, lines in {"value": results.performance, "difference": results.differences}.items():
        for (name, *_), cells in lines.query("analysis == 'b'").groupby(["performance", "estimand"]):
            if 0.02 < cells["estimate"].mean() % 1 < 0.98 or name not in (*OVER_ESTIMANDS, "power", "wild_rate"):
                assert_errors_match_spread(cells["estimate"], cells["mcse"], (kind, name))
                checked.add(name)
    assert checked >= set(EVERY) - {"wild_rate", "any_power"}


@pytest.mark.processes
@pytest.mark.parametrize("is_shared", [True, False])
def test_a_pooled_mcse_agrees_with_the_spread_whether_or_not_cells_share_their_data(is_shared):
    source = {"_target_": lambda rng, **cell: rng.normal(), "seed": "${cell.repeat}"}
    results = run(
        factors={"repeat": list(range(150)), "site": list(range(8))},
        source=source if is_shared else {**source, "site": "${cell.site}"},
        methods={"m": {"_target_": lambda sample, site: sample * (1 + site / 8), "site": "${cell.site}"}},
        truth=0,
        replications=6,
    )
    values, errors, _ = np.array([results.estimate("bias", repeat=each) for each in range(150)]).T
    assert_errors_match_spread(values, errors, "bias")
    # Independent cells add their degrees of freedom: 8 × 5 against 5, so their MCSE is that much steadier.
    assert (errors.std() / errors.mean() < 0.2) == (not is_shared)
