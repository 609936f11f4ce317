"""A newcomer's likeliest mistakes get a message that says what to write."""

from pathlib import Path

import pytest
from support import cli

SOURCE = "{_target_: skewed.draw, n: '${cell.n}'}"


@pytest.mark.parametrize(
    ("source", "methods", "command", "mend"),
    [
        ("skewed.draw", "{w: skewed.wald}", "run s.yaml", 'n: "${cell.n}" for the level of a factor'),
        (SOURCE.replace("'", ""), "{w: skewed.wald}", "run s.yaml", 'as in "${cell.n}"'),
        (SOURCE, "{w: skewed.of_data}", "run s.yaml", "rename it to sample"),
        (SOURCE, "{w: 'skewed.py::wald'}", "run s.yaml", "Write skewed.wald."),
        (SOURCE, "[skewed.wald]", "run s.yaml", "Give each entry a name"),
        (SOURCE, "{w: skewed.wald}", "run s.yaml n=5,6", "write factors.n="),
        (SOURCE, "{w: skewed.wald}", "run s.yaml n=5", "write factors.n=5."),
        (SOURCE, "{w: skewed.wald}", "s.yaml", "simstudy run s.yaml"),
        (SOURCE, "{w: skewed.wald}", "run ss.yaml", "There is no file ss.yaml. Did you mean 's.yaml'?\n"),
    ],
)
def test_the_message_names_the_mend(source, methods, command, mend):
    Path("skewed.py").write_text("def draw(n, rng): ...\ndef wald(sample): ...\ndef of_data(data): ...\n")
    Path("s.yaml").write_text(f"factors: {{n: [5]}}\nsource: {source}\nmethods: {methods}\n")
    assert mend in cli(*command.split(), "--cfg", status=2).stderr
