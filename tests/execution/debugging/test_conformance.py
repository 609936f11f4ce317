"""`check` names what is wrong with a plugin."""

import pytest
from support import PLUGINS, cli, write_study

import simstudy


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        (
            "def generate(rows, shift, rng)",
            "rng = np.random.default_rng(1)\ndef generate(rows, shift)",
            "in plugins.rng",
        ),
        ("rng.normal(shift", "np.random.default_rng().normal(shift", "source gives another result"),
        ("self.rows = reference", "self.rows = reference; reference -= 1", "fit changes its input reference"),
        ("return self", "return None", "fit returns NoneType"),
        ("(size, 2))", "(size, 2)) if size < 0 else self.rows[:1]", "sample returns shape (1, 2)"),
        ("sample.mean()", "str(sample)", "measures.centre.sample returns str"),
        ("sample.mean()", "sample.nonsense", "raises AttributeError"),
    ],
)
def test_the_conformance_check_names_the_fault(old, new, problem):
    assert problem in "\n".join(simstudy.check(write_study(plugins=PLUGINS.replace(old, new))))


@pytest.mark.processes
def test_conforming_plugins_pass():
    assert "conform" in cli("check", write_study()).stdout
    assert simstudy.check("mcda") == []
