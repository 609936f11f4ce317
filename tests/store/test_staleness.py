"""A rerun gives what a run into an empty folder gives."""

import os
import random
import shutil
import sys
from pathlib import Path

import pytest
from support import assert_same_numbers, cli, small_run, write

import simstudy

pytestmark = pytest.mark.processes

HEAD = "import functools, glob, importlib, os, runpy, sqlite3, subprocess, sys\nHERE = os.path.dirname(__file__)\n"
# Each measure gives the number that one file holds, which it reaches in a way that its source does not show.
HIDDEN = {
    "opened": ("opened.txt", "def opened(): return float(open('opened.txt').read())"),
    "beside": ("beside.txt", "def beside(): return float(open(HERE + '/beside.txt').read())"),
    "cached": (
        "cached.txt",
        "@functools.cache\ndef table(): return float(open('cached.txt').read())\ndef first(): return table()\n"
        "def cached(): return table()",
    ),
    "on_import": ("on_import.txt", "def on_import():\n  import reader\n  return reader.K"),
    "run_path": ("settings.py", "def run_path(): return runpy.run_path('settings.py')['K']"),
    "script": ("script.sh", "def script(): return float(subprocess.check_output(['sh', 'script.sh']))"),
}


def test_each_file_that_a_plugin_reads_counts_for_that_plugin(unchecked, capsys):
    measures = ", ".join(f"{name}: plug.{name}" for name in ["first", *HIDDEN])
    plugins = HEAD + "def draw(): return 1\n" + "\n".join(code for _, code in HIDDEN.values())
    write({"s.yaml": f"source: plug.draw\nmeasures: {{{measures}}}", "plug.py": plugins})
    write({"reader.py": "K = float(open('on_import.txt').read())"})

    def put(file, number):
        write({file: {".py": f"K = {number}", ".sh": f"echo {number}"}.get(Path(file).suffix, str(number))})

    for file, _ in HIDDEN.values():
        put(file, 1)
    small_run()
    put("opened.txt", 2)
    assert (
        small_run().frame["opened"][0] == 2 and "opened.txt changed: 1 of 7 measures, 1 cell" in capsys.readouterr().err
    )
    for file, _ in HIDDEN.values():
        put(file, 3)
    assert (small_run().frame[["first", *HIDDEN]] == 3).all(axis=None)


@pytest.mark.parametrize(
    ("code", "before", "after"),
    [
        ("return importlib.import_module('h').f()", {"h.py": "def f(): return 1"}, {"h.py": "def f(): return 2"}),
        ("sys.path.append('lib'); import h; return h.K", {"lib/h.py": "K = 1"}, {"lib/h.py": "K = 2"}),
        ("return len(glob.glob('tables/*/*.csv'))", {"tables/a/x.csv": ""}, {"tables/a/y.csv": ""}),
        ("\n  try: return float(open('own.cfg').read())\n  except OSError: return 1", {}, {"own.cfg": "2"}),
    ],
    ids=["by name", "added path", "listing", "absent file"],
)
def test_what_the_workers_observe(unchecked, code, before, after):
    write({"s.yaml": "source: plug.draw\nmeasures: {m: plug.m}", **before})
    write({"plug.py": HEAD + f"def m(sample): return sample\ndef draw(): {code}"})
    assert small_run().frame["m"][0] == 1
    write(after)
    assert small_run().frame["m"][0] == 2


def test_what_a_plugin_writes_is_no_input_and_a_copied_project_reads_its_own_files(unchecked, capsys):
    code = """
        import os, subprocess, tempfile
        def draw(rng):
            open('log.txt', 'a').write('.')
            subprocess.run(f'echo {rng.random()} > child.txt', shell=True)
            with tempfile.TemporaryDirectory() as folder:
                os.listdir(folder), open('log.txt').read(), open('child.txt').read()
            return float(open(os.path.dirname(__file__) + '/data.txt').read())
        def m(sample): return sample
    """
    write({"a/s.yaml": "source: plug.draw\nmeasures: {m: plug.m}", "a/plug.py": code, "a/data.txt": "1"})
    small_run("a/s.yaml")
    shutil.copytree("a", "b")
    small_run("b/s.yaml")
    assert "3 rows stored, 0 to compute" in capsys.readouterr().err
    write({"b/data.txt": "2"})
    assert [small_run(f"{name}/s.yaml").frame["m"][0] for name in "ba"] == [2, 1]


def test_an_upgrade_is_named_and_reuse_keeps_the_rows_and_says_so(unchecked, monkeypatch, capsys):
    def install(version):
        record = "site-packages/other_name-0.dist-info"
        write({"site-packages/lib/__init__.py": f"K = {version}", f"{record}/RECORD": "lib/__init__.py,,\n"})
        write({f"{record}/METADATA": f"Name: other-name\nVersion: {version}\n"})

    install(1)
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    write({"s.yaml": "source: plug.draw\nmeasures: {m: plug.m}"})
    write({"plug.py": "def draw():\n  import lib\n  return lib.K\ndef m(sample): return sample"})
    small_run()
    install(20)
    assert "lib changed (1 to 20): 1 of 1 measures" in cli("status", "s.yaml", "replications=3").stdout
    kept = small_run("s.yaml", "reuse=true")
    assert kept.frame["m"][0] == 1 and kept.provenance["reused_although"] == ["lib changed (1 to 20)"]
    assert "lib changed (1 to 20)" in (kept.path / "report.html").read_text()
    anew = small_run()
    assert anew.frame["m"][0] == 20 and anew.provenance["versions"]["lib"] == "20"
    assert "reused (" not in (anew.path / "report.html").read_text()


@pytest.mark.parametrize("source", ["'plug.draw'", "lambda: config.Model.K * config.K"])
def test_a_setting_that_the_calling_script_changes_reaches_the_workers(unchecked, monkeypatch, source):
    monkeypatch.syspath_prepend(Path.cwd())
    write({"config.py": "K = 1\nclass Model:\n  K = 1"})
    write({"plug.py": "from config import K, Model\ndef draw(): return Model.K * K"})
    known = {"__name__": "__main__"}
    exec(f"import config\nstudy = dict(source={source}, measures=dict(m=lambda sample: sample))", known)
    try:
        assert small_run(known["study"]).frame["m"][0] == 1
        known["config"].K, known["config"].Model.K = 2, 5
        with pytest.warns(UserWarning, match="is not what importing config gives"):
            assert small_run(known["study"]).frame["m"][0] == 10
    finally:
        del sys.modules["config"]


UNSEEN = """
import os, time
def draw(a, rng):
    if os.environ.get("DOWN") in ("all", str(a)): raise OSError("no licence")
    return rng.random()
def m(sample): return {"x": sample * float(os.environ.get("SCALE", 1)), "clock": time.time()}
"""


@pytest.fixture
def unseen():
    write({"s.yaml": "factors: {a: [1, 2]}\nsource: {_target_: plug.draw, a: '${cell.a}'}\nmeasures: {m: plug.m}"})
    write({"plug.py": UNSEEN})


def test_the_spot_check_finds_an_environment_variable_but_minds_no_timing_or_last_digit(unseen, monkeypatch, capsys):
    first = small_run().frame
    monkeypatch.setenv("SCALE", "1.000000000000001")
    assert small_run().frame.equals(first)
    monkeypatch.setenv("SCALE", "2")
    assert small_run("s.yaml", "factors.a=1").frame["m.x"].tolist() == (2 * first["m.x"][:3]).tolist()
    assert "The stored rows are stale: m.x came out otherwise" in capsys.readouterr().err
    assert "Stale:   6 rows" in cli("status", "s.yaml").stdout  # the other cell's too


def test_an_outage_refutes_nothing_and_stored_failures_do_not_outlast_it(unseen, monkeypatch):
    monkeypatch.setenv("DOWN", "2")
    first = small_run().frame
    monkeypatch.setenv("DOWN", "all")
    with pytest.raises(simstudy.RunError):
        small_run()
    monkeypatch.delenv("DOWN")
    mended = small_run().frame
    assert mended["error"].isna().all() and mended["m.clock"][:3].equals(first["m.clock"][:3])


class Project:
    """A study whose every part can be edited."""

    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.numbers = dict.fromkeys(
            ["source", "helper", "named", "data", "opened", "a", "b", "k", "noise", "unused"], 1
        )
        self.levels, self.measures, self.replications, self.draws = [2, 3], {"one": "a", "two": "b"}, 3, 2

    def edit(self):
        chance = self.chance
        match chance.randrange(8):
            case 0:
                self.levels = chance.sample(range(2, 6), chance.randint(1, 3))
            case 1:
                self.measures = {name: chance.choice("abc") for name in chance.sample(["one", "two", "three"], 2)}
            case 2:
                self.replications, self.draws = chance.randint(1, 5), chance.randint(1, 3)
            case _:  # few values, so that earlier versions come back
                self.numbers[chance.choice(list(self.numbers))] = chance.randint(1, 3)

    def write(self):
        n = self.numbers
        measures = ", ".join(f"{name}: {{_target_: plug.{to}, k: {n['k']}}}" for name, to in self.measures.items())
        study = f"""
            factors: {{n: {self.levels}}}
            source: {{_target_: plug.draw, n: '${{cell.n}}', file: data.txt}}
            simulators: {{walk: {{_target_: plug.Walk, noise: {n["noise"]}}}}}
            measures: {{{measures}}}
        """
        plugins = f"""
            import helper, runpy, warnings, numpy as np
            def draw(n, file, rng): return rng.random(n) * {n["source"]} + np.loadtxt(file)
            class Walk:
                def __init__(self, noise): self.noise = noise
                def fit(self, reference):
                    self.at = reference
                    return self
                def sample(self, size, rng):
                    self.at = self.at + self.noise * rng.random(size)
                    return self.at
            def a(sample, k, rng):
                sample += 1
                if rng.random() < 0.3: raise ValueError({n["a"]})
                return {{"y": sample.sum() * k * {n["a"]}, "x": helper.f()}}
            def b(sample, k):
                if np.random.rand() < 0.3: warnings.warn("{n["b"]}")
                return {{"x": sample.max() * k * {n["b"]}, "y": float(open("opened.txt").read())}}
            def c(sample, k): return sample.min() * k * runpy.run_path("named.py")["K"]
            def unused(): return {n["unused"]}
        """
        write({"s.yaml": study, "plug.py": plugins, "helper.py": f"def f(): return {n['helper']}"})
        write({"named.py": f"K = {n['named']}", "data.txt": str(n["data"]), "opened.txt": str(n["opened"])})
        return "s.yaml", f"replications={self.replications}", f"draws={self.draws}"


@pytest.mark.parametrize("seed", range(int(os.environ.get("EDIT_SEQUENCES", 3))))
def test_after_any_edits_a_rerun_is_a_run_into_an_empty_folder(unchecked, seed):
    project = Project(seed)
    small_run(*project.write())
    for step in range(5):
        for _ in range(project.chance.randint(1, 3)):
            project.edit()
        arguments = project.write()
        if project.chance.random() < 0.3:
            cli("prune", *arguments)
        assert_same_numbers(small_run(*arguments), small_run(*arguments, f"output=empty{step}"))
