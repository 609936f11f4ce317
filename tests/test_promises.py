"""What a release offered and stored stays. Never edit the fixtures; only add to public_interface.txt."""

import copy
import importlib
import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import interface
import pandas as pd
import pytest
from support import ROOT, SECOND_RELEASE, TESTS, assert_same_numbers

import simstudy
from simstudy.cli.parser import parse
from simstudy.support.moved import MOVED

RELEASED_INTERFACE = json.loads((SECOND_RELEASE / "interface.json").read_text())


def test_the_public_interface_is_the_pinned_one():
    assert interface.as_lines() == (TESTS / "public_interface.txt").read_text(encoding="utf-8").splitlines()


def test_all_that_the_latest_release_offered_is_still_offered():
    assert interface.breaks(RELEASED_INTERFACE, interface.as_mapping()) == []


@pytest.mark.parametrize(
    ("name", "parameter", "now", "said"),
    [
        ("simstudy.replay", "cell", None, "no longer takes cell"),
        ("simstudy.replay", "cell", ["by name", "1"], "had the default 0"),
        ("simstudy.replay", "extra", ["by name", "required"], "now requires extra"),
        ("simstudy.load", "path", ["by name", "required"], "now takes it by name"),
        ("command run", "--dry-run", None, "no longer takes --dry-run"),
        ("keys of study", "seed", ["as a key", "2"], "had the default 1"),
    ],
)
def test_a_break_of_the_interface_would_be_found(name, parameter, now, said):
    broken = copy.deepcopy(RELEASED_INTERFACE)
    broken[name][parameter] = now
    broken[name] = {key: each for key, each in broken[name].items() if each}
    [found] = interface.breaks(RELEASED_INTERFACE, broken)
    assert said in found


def test_the_version_rises_with_each_release_and_is_the_same_everywhere(capsys):
    page = (ROOT / "docs/upgrading.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"(?m)^\| (\d+\.\d+\.\d+) \| `?(\w+)", page))
    assert list(listed) == sorted(listed, key=lambda version: list(map(int, version.split("."))), reverse=True)
    present, *released = listed
    commits = {path.name.removeprefix("release_") for path in (TESTS / "fixtures").glob("release_*")}
    assert present == simstudy.__version__ and {listed[version] for version in released} == commits
    with pytest.raises(SystemExit):
        parse(["--version"])
    assert capsys.readouterr().out == f"simstudy {present}\n"
    table = pd.DataFrame({"b": [0.4, 0.7]})
    assert simstudy.analyse(table, estimate="b", overrides=["figures=[]"]).provenance["versions"]["simstudy"] == present


@pytest.mark.parametrize("fixture", sorted((TESTS / "fixtures").glob("format_*")), ids=lambda path: path.name)
@pytest.mark.processes
def test_a_stored_sweep_opens_whole_and_its_seeds_still_hold(fixture, capsys):
    shutil.copytree(fixture, "old")
    stored = simstudy.load("old/stored/fixture")
    pd.testing.assert_frame_equal(stored.summary, pd.read_csv(stored.path / "summary.csv"))
    assert stored.frame["error"].count() > 0 and stored.frame["warning"].count() > 0
    pd.testing.assert_frame_equal(simstudy.run("old/study.yaml", "output=old/stored").frame, stored.frame)
    assert "48 rows stored, 0 to compute" in capsys.readouterr().err
    assert_same_numbers(simstudy.run("old/study.yaml", "output=anew"), stored)


@pytest.mark.processes
def test_the_wheel_holds_everything_and_runs_without_the_checkout():
    for name in ("simstudy", "conf", "experiments"):
        shutil.copytree(ROOT / name, f"source/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    files = {
        str(path.relative_to("source")).removeprefix("simstudy/")
        for path in Path("source").glob("*/**/*")
        if path.is_file()
    }
    build = "from setuptools import build_meta; build_meta.build_wheel('../dist')"
    subprocess.run([sys.executable, "-c", build], cwd="source", check=True, capture_output=True)
    with zipfile.ZipFile(next(Path("dist").glob("*.whl"))) as wheel:
        assert {name.removeprefix("simstudy/") for name in wheel.namelist() if name.startswith("simstudy/")} == files
        wheel.extractall("installed")
    assert Path(f"installed/simstudy-{simstudy.__version__}.dist-info").is_dir()
    program = "import simstudy; print(simstudy.__file__, simstudy.check('plsim_robustness'))"
    printed = subprocess.run(
        [sys.executable, "-c", program], cwd="installed", check=True, capture_output=True, text=True
    ).stdout
    assert printed.strip() == f"{Path('installed/simstudy/__init__.py').absolute()} []"


@pytest.mark.parametrize(("released", "present"), MOVED.items())
def test_a_moved_module_can_be_imported_under_its_released_name(released, present, monkeypatch):
    module = importlib.import_module(present)
    monkeypatch.delitem(sys.modules, released, raising=False)
    assert importlib.import_module(released) is module
