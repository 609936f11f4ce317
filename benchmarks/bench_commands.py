"""Everyday commands beside version 0.2.0, which is taken from the repository's history and uses the same libraries."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench_engine import PLUGINS, STUDY
from measuring import seconds

RELEASE, TURNS = "b1744b8", 7
REPOSITORY = Path(__file__).parents[1]
SMALL_PLUGINS = """
def draw(rng, n):
    return rng.normal(0, 1, n)

def mean(sample):
    return {"estimate": sample.mean(), "se": sample.std(ddof=1) / len(sample) ** 0.5}
"""
SMALL_STUDY = """
factors: {n: [10, 30, 100]}
replications: 2000
source: {_target_: small.draw, n: "${cell.n}"}
methods: {mean: small.mean}
truth: 0
tracking: "off"
"""


def grid(levels):
    return (
        STUDY.replace("{a: [0], b: [0]}", f"{{a: {list(range(levels))}, b: {list(range(100))}}}") + "replications: 20\n"
    )


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        versions = {"ours": REPOSITORY, "theirs": folder / "release"}
        versions["theirs"].mkdir()
        archive = subprocess.run(["git", "archive", RELEASE], cwd=REPOSITORY, capture_output=True, check=True).stdout
        subprocess.run(["tar", "x"], input=archive, cwd=versions["theirs"], check=True)
        for code in versions.values():
            subprocess.run([sys.executable, "-m", "compileall", "-qq", code / "simstudy"], check=True)
        files = {"plugins.py": PLUGINS, "small.py": SMALL_PLUGINS, "small.yaml": SMALL_STUDY}
        for file, text in (files | {"grid.yaml": grid(50), "huge.yaml": grid(1000)}).items():
            (folder / file).write_text(text)

        def run(version, command, status=0, is_first=False):
            if is_first:
                shutil.rmtree(folder / version, ignore_errors=True)
            arguments = [sys.executable, "-P", "-m", "simstudy", *command.split(), f"output={version}"]
            environment = os.environ | {"PYTHONPATH": str(versions[version])}
            start = time.perf_counter()
            done = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, text=True)
            if done.returncode != status:
                raise RuntimeError(done.stderr)
            return time.perf_counter() - start

        def row(what, command, target, turns=TURNS, **options):
            """Taking turns lets both versions meet the machine's quiet moments."""
            times = [[run(version, command, **options) for version in versions] for _ in range(turns)]
            ours, theirs = map(min, zip(*times, strict=True))
            return what, seconds(ours), f"0.2.0: {seconds(theirs)}", f"{ours / theirs:.2f}× the time", target

        yield row("A first run of 3 cells × 2,000 replications, with figures", "run small.yaml", "0.7×", is_first=True)
        yield row("`simstudy status`", "status small.yaml", "0.5 s")
        yield row("Refusing a misspelt key", "run small.yaml replicatons=5", "0.5 s", status=2)
        yield row("`simstudy --help`", "--help", "0.5 s")
        yield row("5,000 cells with nothing to compute", "run grid.yaml", "0.55×")  # the first turn computes them
        yield row("100,000 cells with nothing to compute", "run huge.yaml", "", turns=3)
