import numpy as np
import pytest
from support import PLUGINS, STUDY, cli, write_study

import simstudy
from simstudy.plots import figures

pytestmark = pytest.mark.processes

DECLARED = """
performance:
  mean: {estimate: centre.sample, se: centre.p_value, truth: "${cell.shift}"}
figures:
  - {kind: box, y: centre.p_value, x: N, hue: simulator, col: shift}
  - {kind: ecdf, y: centre.p_value, hue: N, row: shift}
  - {kind: qq, y: [centre.sample, centre.reference]}
  - {kind: line, y: mean.bias, x: shift, hue: simulator, col: N}
  - {kind: heatmap, y: centre.p_value.rejection_rate, x: N, by: shift, col: simulator, reference: 0.05}
  - {kind: nested_loop, y: mean.rmse, hue: simulator}
  - {kind: zip, y: mean, col: simulator}
  - {kind: effects}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    return simstudy.run(write_study(folder, STUDY.replace("figures: []", DECLARED)), f"output={folder}")


def drawn(results, position):
    [(_, figure)] = figures.draw(results, results.study.figures[position])
    return figure


def test_every_kind_is_saved_and_in_the_report(results):
    assert len(results.provenance["figures"]) == 8
    for name in results.provenance["figures"]:
        assert (results.path / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    page = (results.path / "report.html").read_text()
    assert page.count('src="data:image/png;base64,') == page.count("src=") == 8
    assert {path.name for path in results.path.glob("tables/performance.*")} == {
        f"performance.{s}" for s in ("csv", "md", "tex")
    }


def test_figures_show_the_numbers_of_the_tables(results):
    summary = results.summary.query("shift == 0.5 and simulator == 'calm'")
    medians = drawn(results, 0).axes[1].collections[2].get_segments()
    np.testing.assert_allclose([segment[0, 1] for segment in medians], summary["centre.p_value.median"])
    bias = results.performance.query("performance == 'bias' and N == 8 and simulator == 'wild'")
    line, _, [bars] = drawn(results, 3).axes[1].containers[1]
    np.testing.assert_allclose(line.get_ydata().astype(float), bias["estimate"])
    np.testing.assert_allclose([np.ptp(bar[:, 1]) for bar in bars.get_segments()], 2 * 1.96 * bias["mcse"])
    np.testing.assert_allclose(
        drawn(results, 4).axes[0].images[0].get_array()[1], summary["centre.p_value.rejection_rate"]
    )
    intervals = np.array(drawn(results, 6).axes[0].collections[0].get_segments())[:, :, 0]
    assert np.mean(intervals.prod(axis=1) <= 0) == pytest.approx(
        results.estimate("mean.coverage", simulator="calm").value
    )


def test_figures_redraws_without_computing_and_a_bad_figure_costs_no_number():
    study = write_study(study=STUDY.replace("figures: []", "figures: [{kind: box, y: centre.pvalue}]"))
    assert "Did you mean 'centre.p_value'" in cli("run", study, status=2).stderr
    write_study(study=STUDY.replace("figures: []", ""), plugins=PLUGINS.replace("return rng.normal(shift", "1 / 0 #"))
    assert "Drew 7 figure(s)" in cli("figures", study).stdout
    assert "Use `simstudy run` first" in cli("figures", study, "seed=9", status=2).stderr


def test_boxes_of_more_series_than_the_palette_has():
    study = {
        "factors": {"k": list(range(9))},
        "source": lambda k, rng: rng.normal(k),
        "measures": {"m": lambda sample: sample},
        "figures": [{"kind": "box", "name": "nine", "y": "m", "hue": "k"}],
    }
    assert (simstudy.run(study, "replications=2", "jobs=1", "tracking=off").path / "figures/nine.png").exists()
