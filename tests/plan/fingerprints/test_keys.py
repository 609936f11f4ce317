"""A key changes with all that a plugin can reach, and with nothing else."""

import functools
import importlib
import sys
import textwrap
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import write

from simstudy.study.compose import compose_study
from simstudy.sweep import prepare

STUDY = "source: plug.draw\nmeasures: {a: plug.a, b: plug.b}"
PLAIN = "def draw(): return 1\ndef b(sample): return 2\n"


def keys(study="s.yaml", *overrides):
    plan = prepare(compose_study(study, overrides)[0])
    return {measure.name: measure.key for measure in plan.units[-1].recipe.measures}


def changed_by(files, old="111", new="222"):
    write({"s.yaml": STUDY, **files, "plug.py": PLAIN + files["plug.py"]})
    before = keys()
    for path in Path().rglob("*.py"):
        path.write_text(path.read_text().replace(old, new))
    return "".join(name for name, key in keys().items() if key != before[name])


@pytest.mark.parametrize(
    "files",
    [
        {"plug.py": "def a(): return 111"},
        {"plug.py": "K = 111\ndef a(): return K"},
        {"plug.py": "def f(): return 111\ndef a(k=f): return k()"},
        {"plug.py": "def f(): return 111\ndef a(): return [f() for _ in 'x'][0]"},
        {"plug.py": "import functools\n@functools.cache\ndef f(): return 111\ndef a(): return f()"},
        {"plug.py": "def f(): return 111\ndef a(): return {'f': 1}"},
        {"plug.py": "def f(x): return 111\ndef a(): return fit('y ~ f(x)')"},
        {"plug.py": "import h\ndef a(): return h.f()", "h.py": "def f(): return g()\ndef g(): return 111"},
        {"plug.py": "from h import *\ndef a(): return f()", "h.py": "def f(): return 111"},
        {"plug.py": "from h import f as a", "h.py": "def f(): return 111"},
        {"plug.py": "import h\ndef a(name='f'): return getattr(h, name)()", "h.py": "def f(): return 111"},
        {"plug.py": "def a():\n  from p.q import f\n  return f()", "p/q.py": "def f(): return 111"},
        {"plug.py": "def a():\n  import p.q\n  return p.q.f()", "p/q.py": "def f(): return 111", "p/__init__.py": ""},
        {"plug.py": "from p import a", "p/__init__.py": "from .a import a", "p/a.py": "def a(): return 111"},
        {
            "plug.py": "from p import q\ndef a(): return q.f()",
            "p/q.py": "from . import r\ndef f(): return r.K",
            "p/r.py": "K = 111",
        },
        {"plug.py": "def f(): return 111\ndef a(): return globals()['f']()"},
        {"plug.py": "def f(): return 111\ndef a(name='f'): return eval(name)()"},
        {"plug.py": "import sys\ndef f(): return 111\ndef a(): return getattr(sys.modules[__name__], 'f')()"},
    ],
    ids=lambda files: files["plug.py"][:40],
)
def test_an_edit_within_one_measures_reach_changes_its_key_alone(files):
    assert changed_by(files) == "a"


@pytest.mark.parametrize(
    "files",
    [
        {"plug.py": "import h\ndef a(): return 1", "h.py": "import os\nos.environ['SIMSTUDY_TEST'] = '111'"},
        {"plug.py": "K = {}\ndef w(f): K[f.__name__] = f\n@w\ndef f(): return 111\ndef a(): return K['f']()"},
        {"plug.py": "from functools import singledispatch as s\n@s\ndef a(): 0\n@a.register(int)\ndef _(): -111"},
        {"plug.py": "K = 1\nK = 111\ndef a(): return K"},
        {"plug.py": "class K:\n  def f(self): return 111\nclass L(K): ...\ndef a(): return L().f()"},
        {"plug.py": "def w(f): return lambda: f() + 1\n@w\ndef a(): return 111"},
        {"plug.py": "def w(f): return lambda: f() + 111\n@w\ndef a(): return 1"},
    ],
    ids=lambda files: files["plug.py"][:40],
)
def test_classes_unknown_decorators_and_what_runs_on_import_count_for_all(files):
    assert changed_by(files) == "ab"


@pytest.mark.parametrize(
    "text",
    [
        "def a(): return 1\ndef unused(): return 111",
        "def a(): return 1  # 111",
        "def a():\n  '111'\n  return 1",
        "def f(): return 111\ndef a():\n  f = 1\n  return {'g': f}",
        "UNUSED = [111]\ndef a(): return 1",
        "import json as j111\ndef a(): return 1",
        "def a(): return 1\nif __name__ == '__main__':\n  print(111)",
    ],
)
def test_an_edit_beyond_its_reach_changes_no_key(text):
    assert changed_by({"plug.py": text}) == ""


def test_a_method_of_ours_counts_by_what_it_reaches():
    write(
        {
            "s.yaml": STUDY,
            "plug.py": PLAIN + "from simstudy import gof\ndef a(sample): return gof.energy_test(sample, sample)",
        }
    )
    content, _ = prepare(compose_study("s.yaml")[0]).contents.values()
    assert "code simstudy.gof.energy_kernel.distances" in content and not [
        name for name in content if "information" in name
    ]


def take(first=None, second=None):
    return 1


def key_of(source):
    return keys({"source": source, "measures": {"m": lambda sample: sample}})["m"]


def ordered(categories):
    return pd.DataFrame({"g": pd.Categorical(list("ab"), list(categories))})


def test_arguments_count_whole_and_in_their_places():
    def arguments():
        one, two = np.ones(2), np.zeros(2)
        values = [
            1,
            1.0,
            True,
            "1",
            [1, 2],
            (1, 2),
            range(1, 3),
            {1, 2},
            np.float32(1),
            "a/x.csv",
            "b/x.csv",
            Path("a/x.csv"),
        ]
        values += [
            {"a": 1, "b": 2},
            {"b": 2, "a": 1},
            OrderedDict(a=1, b=2),
            ordered("ab"),
            ordered("ba"),
            one,
            one.astype("f4"),
        ]
        values += [
            np.ma.array(one, mask=[0, 1]),
            pd.Series(one, name="a"),
            pd.Series(one, name="b"),
            pd.Series(one, [1, 0]),
        ]
        values += [pd.Series(pd.date_range("2020", periods=2, tz=zone)) for zone in ("UTC", "GMT0")]
        values += [
            stats.norm(),
            stats.norm(1),
            stats.logistic(),
            functools.partial(take, 1),
            functools.partial(take, 2),
        ]
        return [{"first": value} for value in values] + [{"first": one, "second": two}, {"first": two, "second": one}]

    found = [key_of(functools.partial(take, **each)) for each in arguments()]
    np.random.seed(1)  # noqa: NPY002
    assert len(set(found)) == len(found) and found == [key_of(functools.partial(take, **each)) for each in arguments()]


def in_a_notebook(cell):
    known = {"__name__": "__main__"}
    exec(textwrap.dedent(cell), known)
    return key_of(known["draw"])


@pytest.mark.parametrize(
    "cell",
    [
        "import functools\ndef f(x): return x + 111\ng = functools.partial(f, 1)\ndef draw(): return g()",
        "import functools\n@functools.cache\ndef f(n): return n and f(n - 1) + 111\ndef draw(): return f(2)",
        "import functools\ndef w(f): return functools.wraps(f)(lambda: f())\n@w\ndef draw(): return 111",
        "import numpy as np\n@np.vectorize\ndef f(x): return 111\ndef draw(): return f(1)",
        "import dataclasses\n@dataclasses.dataclass\nclass K:\n  k: int = 111\ndef draw(): return K().k",
        "import enum\nclass K(enum.Enum):\n  A = 111\ndef draw(): return K.A.value",
        "import types\nk = types.SimpleNamespace(f=lambda: 111)\ndef draw(): return k.f()",
        "def draw(): return dict(k111=1)",
        "def draw():\n  from p import q\n  return q.f()",
        "def draw():\n  import p.q\n  return p.q.f()",
    ],
    ids=lambda cell: cell[-45:],
)
def test_a_notebooks_function_counts_with_all_that_it_uses(cell, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    write({"p/__init__.py": "", "p/q.py": "def f(): return 111"})
    before = in_a_notebook(cell)
    assert in_a_notebook("# moved down\n\n" + cell) == before
    write({"p/q.py": "def f(): return 222"})
    assert in_a_notebook(cell.replace("111", "222")) != before


def test_a_module_left_in_memory_from_before_an_edit_is_no_setting(monkeypatch, recwarn):
    monkeypatch.syspath_prepend(Path.cwd())
    write({"s.yaml": STUDY, "plug.py": PLAIN + "import kept\ndef a(): return kept.K", "kept.py": "K = 1"})
    importlib.import_module("kept")
    keys()
    write({"kept.py": "K = 2"})
    in_memory = keys()
    del sys.modules["kept"]
    assert keys() == in_memory and not recwarn
