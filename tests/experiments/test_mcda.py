import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT

from simstudy import gof
from simstudy.experiments.mcda import insee
from simstudy.experiments.mcda.learning_sets import Population, against_fresh_sample, learning_set
from simstudy.simulators.tabular import PCA, DVine, Independent

AUTHORS = (
    pd.read_csv(ROOT / "experiments/mcda/authors_p_values.csv")
    .set_index(["N", "r2", "monotonicity", "simulator"])
    .sort_index()
)


@pytest.mark.parametrize(("reading", "correlation"), [("script", 0.8**2), ("text", 0.8**0.5)])
def test_the_two_readings(reading, correlation, rng):
    x = learning_set(40_000, rng, r2=0.8, reading=reading)
    assert stats.spearmanr(x[:, 0], x[:, 1]).statistic == pytest.approx(
        6 / np.pi * np.arcsin(correlation / 2), abs=0.012
    )
    logarithm = 2 if reading == "script" else 3
    assert stats.skew(x[:, logarithm]) == pytest.approx(-2, abs=0.15) and 0.2 < stats.skew(x[:, 5 - logarithm]) < 0.5
    np.testing.assert_allclose([x.mean(axis=0), x.std(axis=0, ddof=1)], [[0] * 4, [1] * 4], atol=1e-9)


def test_the_script_step_by_step():
    rng = np.random.default_rng(1)
    normals = Population(r2=0.9).normals(12, rng)
    x = np.sort(rng.random(48))[stats.rankdata(normals).astype(int) - 1].reshape(12, 4)
    x = np.column_stack(
        [x[:, 0], (2 * (x[:, 1] - np.median(x))) ** 2, np.log(x[:, 2]), np.exp(x[:, 3] - x[:, 3].min())]
    )
    np.testing.assert_allclose(
        learning_set(12, np.random.default_rng(1), r2=0.9, monotonicity="banana"), stats.zscore(x, ddof=1)
    )


@pytest.mark.parametrize("shape", ["cigar", "banana"])
@pytest.mark.slow
def test_p_values_agree_with_the_authors_code(shape, rng):
    simulators = {
        "independent": Independent(extend=False),
        "pca": PCA(extend=False),
        "dvine": DVine(extend=False, ties="top"),
    }
    sets = [learning_set(20, rng, r2=0.95, monotonicity=shape) for _ in range(40)]
    for name, simulator in simulators.items():
        models = map(simulator.fit, sets)
        means = [
            np.mean([gof.energy_test(x, model.sample(20, rng), 999, rng, standardize=True).p_value for _ in range(5)])
            for x, model in zip(sets, models, strict=True)
        ]
        theirs = AUTHORS.loc[20, 0.95, shape, name]
        assert np.mean(means) == pytest.approx(theirs["mean"], abs=3.5 * np.hypot(stats.sem(means), theirs["se"]))


def test_the_fresh_sample_test_has_its_level(rng):
    population = Population(r2=0.95, monotonicity="banana", marginal="exponential")
    p = [
        against_fresh_sample(population.sample(15, rng), population.sample(15, rng), population, rng, 199).p_value
        for _ in range(4000)
    ]
    assert np.mean(np.array(p) <= 0.05) == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 4000))


def test_a_workbook_in_insees_layout():
    """Made-up numbers in the real layout: regions first, two years a criterion, and codes as text or numbers."""
    with pd.ExcelWriter("book.xlsx") as book:
        for sheet, criteria in insee._CRITERIA.items():
            count = len(criteria)
            head = [
                ["", "", *(cell for part in criteria.values() for cell in (f"Part {part} (%)", ""))],
                ["", "Année", *[2014, 2008] * count],
            ]
            places = [
                ("01", "Ain", 1),
                ("2A", "Corse-du-Sud", "nc"),
                (75, "Paris", 3),
                (89, "Yonne", 4),
                (971, "Guadeloupe", 5),
            ]
            rows = [["", "REGIONS"], *head, ["11", "Île-de-France", *[9] * 2 * count], ["", "DEPARTEMENTS"], *head]
            rows += [[code, name, *[latest, 0] * count] for code, name, latest in places]
            pd.DataFrame(rows).to_excel(book, sheet_name=sheet, header=False, index=False)
    assert insee.is_insee_workbook("book.xlsx")
    table = insee.departments("book.xlsx")
    assert list(table.index) == ["Ain", "Corse-du-Sud", "Yonne"]
    np.testing.assert_array_equal(table, np.repeat([[1], [np.nan], [4]], 19, axis=1))
