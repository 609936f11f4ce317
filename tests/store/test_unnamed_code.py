"""Code counts unless it is shown not to, and only what has changed is computed again."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support import SECOND_RELEASE, cli, release_project, small_run, write

pytestmark = pytest.mark.processes

STUDY = "source: plug.draw\nmeasures: {m: plug.m}\n"
MEASURE = "\ndef m(sample): return sample\n"
# A library that looks names up in its caller's module, as patsy and DataFrame.query do.
FORMULAS = "import sys\ndef value(text):\n    return eval(text, sys._getframe(1).f_globals)\n"
# Each source gives the number 1, by a way that its bytecode does not show.
UNNAMED = {
    "a constant in a formula": "import formulas\nKNOT = 1\ndef draw(): return formulas.value('0 + KNOT')",
    "a function in a formula": "import formulas\ndef knot(): return 1\ndef draw(): return formulas.value('knot ()')",
    "a constant in an assert": (
        "MOST = 1\ndef draw():\n    try:\n        assert MOST < 2\n    except AssertionError:\n        return 4 // 2\n"
        "    return True"
    ),
    "the class of a pickle": (
        "import pickle\nclass Fit:\n    slope = 1\ndef draw(): return pickle.loads(open('fit.pkl', 'rb').read()).slope"
    ),
    "a registry": (
        "KNOWN = []\ndef note(where): return where.append\n@note(KNOWN)\ndef rule(): return 1\n"
        "def draw(): return KNOWN[0]()"
    ),
}


def said_to_compute(capsys):
    return int(capsys.readouterr().err.rpartition(" to compute")[0].rpartition(" ")[2])


@pytest.mark.parametrize("way", UNNAMED)
def test_an_edit_to_code_that_no_bytecode_names_is_noticed(unchecked, monkeypatch, way):
    write({"site-packages/formulas.py": FORMULAS, "fit.pkl": "cplug\nFit\n)R.", "s.yaml": STUDY})
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    for number in (1, 2):
        write({"plug.py": UNNAMED[way].replace(" 1\n", f" {number}\n") + MEASURE})
        assert small_run().frame["m"].tolist() == [number] * 3
    sys.modules.pop("formulas", None)


@pytest.mark.parametrize(
    ("reading", "file", "content"),
    [
        ("np.memmap('x.bin', dtype='u1')[0] - 48", "x.bin", "{}"),
        ("float(subprocess.check_output(['sh', 'my code/x.sh']))", "my code/x.sh", "echo {}"),
        ("float(subprocess.check_output('sh \"my code/x.sh\"', shell=True))", "my code/x.sh", "echo {}"),
    ],
)
def test_a_mapped_file_and_a_childs_script_are_inputs(unchecked, reading, file, content):
    write({"s.yaml": STUDY, "plug.py": f"import subprocess, numpy as np\ndef draw(): return {reading}" + MEASURE})
    write({file: content.format(1)})
    small_run()
    write({file: content.format(2)})
    assert f"{file} changed: 1 of 1 measures" in cli("status", "s.yaml", "replications=3").stdout
    assert small_run().frame["m"][0] == 2


def test_a_database_is_an_input_unless_the_plugin_writes_to_it(unchecked, capsys):
    code = """
        import contextlib, sqlite3
        def ask(file, *commands):
            with contextlib.closing(sqlite3.connect(file)) as database, database:
                return [database.execute(each).fetchone() for each in commands][-1]
        def draw():
            ask('log.db', 'create table if not exists calls (x)', 'insert into calls values (1)')
            return ask('data.db', 'pragma user_version')[0]
        def m(sample): return sample
    """
    write({"s.yaml": STUDY, "plug.py": code})
    known = {}
    exec(Path("plug.py").read_text(), known)
    known["ask"]("data.db", "pragma user_version = 1")
    small_run(), small_run()
    assert said_to_compute(capsys) == 0
    known["ask"]("data.db", "pragma user_version = 2")
    assert small_run().frame["m"][0] == 2


def test_a_new_file_beside_the_study_changes_nothing(unchecked, capsys):
    write({"s.yaml": STUDY, "plug.py": "def draw():\n    import helper\n    return 1" + MEASURE, "helper.py": ""})
    small_run()
    write({"notes.md": ""})
    small_run()
    assert said_to_compute(capsys) == 0


def test_a_moved_or_copied_project_reads_the_data_beside_its_own_study(unchecked, capsys):
    code = "import pathlib\ndef draw(): return float((pathlib.Path(__file__).parents[1] / 'x.txt').read_text())"
    write({"a/study/s.yaml": STUDY, "a/study/plug.py": code + MEASURE, "a/x.txt": "1"})
    small_run("a/study/s.yaml", "output=a/out")
    Path("a").rename("b")
    small_run("b/study/s.yaml", "output=b/out")
    assert said_to_compute(capsys) == 0
    small_run("b/study/s.yaml", "output=b/out", "replications=4")
    shutil.copytree("b", "c")
    write({"c/x.txt": "2"})
    assert small_run("c/study/s.yaml", "output=c/out", "replications=4").frame["m"].tolist() == [2] * 4


def test_an_upgrade_touches_only_the_measure_that_names_the_package(unchecked, monkeypatch):
    def install(version):
        write({"lib/fancy.py": "K = 1", "lib/fancy-0.dist-info/RECORD": "fancy.py,,\n"})  # as pip --target does
        write({"lib/fancy-0.dist-info/METADATA": f"Name: fancy\nVersion: {version}\n"})

    install(1)
    monkeypatch.syspath_prepend(Path("lib").absolute())
    write({"s.yaml": "source: plug.draw\nmeasures: {m: plug.m, f: plug.f}"})
    write({"plug.py": "import fancy\ndef draw(): return 1\ndef f(): return fancy.K" + MEASURE})
    small_run()
    install(2)
    assert "fancy changed (1 to 2): 1 of 2 measures" in cli("status", "s.yaml", "replications=3").stdout
    sys.modules.pop("fancy", None)


def test_a_new_method_is_not_joined_to_samples_that_do_not_repeat(capsys):
    code = (
        "import numpy as np\ndef draw(): return np.random.default_rng().random()\ndef twice(sample): return 2 * sample"
    )
    write({"s.yaml": STUDY, "plug.py": code + MEASURE})
    small_run()
    rows = small_run("s.yaml", "+measures.twice=plug.twice").frame
    assert np.array_equal(rows["twice"], 2 * rows["m"]) and "The samples do not repeat" in capsys.readouterr().err


def test_fewer_replications_have_no_column_that_only_later_ones_gave(unchecked):
    code = "def draw(rng): return rng.random()\ndef m(sample): return {'a': 1, **({'b': 2} if sample > 0.95 else {})}"
    write({"s.yaml": STUDY, "plug.py": code})
    first_with_b = small_run("s.yaml", "replications=200").frame["m.b"].first_valid_index()
    assert first_with_b > 0 and "m.b" not in small_run("s.yaml", f"replications={first_with_b}").frame


def test_the_releases_rows_are_reused_beside_a_class_until_that_is_edited(unchecked):
    release_project(SECOND_RELEASE)
    plugins = Path("plugins.py").read_text()

    def current(slope):
        write({"plugins.py": f"{plugins}\nclass Fit:\n    slope = {slope}\n"})
        return cli("status", "power.yaml", "output=stored").stdout

    before = current(1)
    cli("run", "power.yaml", "output=stored", "tracking=off", "figures=[]", "jobs=1")
    assert "Fit" not in before + current(1) and "Fit changed (plugins.py" in current(2)
