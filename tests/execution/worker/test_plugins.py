"""Code as methodologists write it gives the right numbers, or a message that names the cause."""

import collections
import functools
import os
import random
import signal
import threading
import types
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats
from support import assert_same_numbers, cli, ended, small_run, started, wait_until, write

import simstudy


def write_plugins(code, measures="{m: plug.m}"):
    study = f"source: plug.draw\nmeasures: {measures}\ntracking: off\nfigures: []\n"
    write({"s.yaml": study, "plug.py": "def m(sample): return sample\n" + code})


@pytest.mark.processes
def test_the_global_generators_give_repeatable_and_independent_numbers():
    code = """
import random, numpy as np
from scipy import stats
FIXED = np.random.rand()
def draw(rng): return {"numpy": stats.uniform.rvs(), "python": random.random(), "rng": rng.random(), "fixed": FIXED}
def late(rng): return np.random.rand() if rng.random() < 0.1 else 0.5
def one(): return 1
"""
    write_plugins(code, "{m: plug.m, late: plug.late}")
    before = np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002
    results = small_run("s.yaml", "replications=400")
    assert_same_numbers(results, small_run("s.yaml", "replications=400", "jobs=2", "output=again"))
    drawn = results.frame[["m.numpy", "m.python", "m.rng"]]
    assert stats.kstest(drawn.to_numpy().ravel(), "uniform").pvalue > 0.001 and drawn.stack().is_unique
    assert np.abs(drawn.corr() - np.eye(3)).max(axis=None) < 4 / 400**0.5
    assert simstudy.replay("s.yaml", replication=77)["m.numpy"][0] == drawn["m.numpy"][77]
    # Here the first replications draw nothing, so the worker learns of it late.
    rare = ["source=plug.one", "~measures.m"]
    late = small_run("s.yaml", "replications=60", *rare).frame["late"]
    assert (
        late[0] == 0.5
        and simstudy.replay("s.yaml", *rare, replication=int(late.idxmax()))["late"][0] == late.max() > 0.5
    )
    assert simstudy.check("s.yaml") == []
    assert before == (np.random.get_state()[1].tolist(), random.getstate())  # noqa: NPY002


@pytest.mark.processes
def test_frozen_distributions_as_labelled_levels():
    laws = {"normal": stats.norm(), "shifted": stats.norm(100)}
    study = {"factors": {"law": laws}, "source": lambda law: law, "measures": {"m": lambda sample: sample.rvs()}}
    results = small_run(study)
    assert results.frame["m"].is_unique and round(results.estimate("m", law="shifted").value, -2) == 100
    assert simstudy.load(results.path).summary["law"].tolist() == list(laws)
    assert small_run(study, "factors.law=shifted").frame["m"].tolist() == results.frame["m"][3:].tolist()


class Stubborn:
    def __init__(self):
        self.rng = np.random.default_rng(1)

    def fit(self, reference):
        return self

    def sample(self, size, rng):
        return self.rng.random()


def closed_over(kept):
    def draw():
        return kept.random()

    return draw


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"source": "plug.draw"}, "plug.RNG"),
        ({"source": functools.partial(lambda kept: kept.random(), kept=np.random.default_rng(1))}, "argument kept"),
        ({"source": closed_over(random.Random(1))}, "in draw"),
        ({"source": lambda: [1], "simulators": {"s": Stubborn}}, "simulator Stubborn"),
    ],
)
@pytest.mark.processes
def test_a_kept_generator_is_refused_by_name(changes, name, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    write_plugins("import numpy as np\nRNG = np.random.default_rng(1)\ndef draw(): return RNG.random()")
    with pytest.raises(simstudy.InputError, match=name):
        small_run({"measures": {"m": "plug.m"}, **changes})
    assert not list(Path().rglob("*.parquet"))


@pytest.mark.processes
def test_a_generator_that_only_made_a_design_or_is_seeded_anew_is_let_be():
    code = """
import numpy as np
ONCE, AGAIN = np.random.default_rng(1), np.random.RandomState()
X = ONCE.random()
def draw(rng):
    AGAIN.seed(rng.integers(2**31))
    return X + AGAIN.rand()
"""
    write_plugins(code)
    assert small_run().frame["m"].is_unique


@pytest.mark.processes
def test_arguments_arrive_as_given():
    given = {
        "pair": (1, ("${cell.n}", [2])),
        "span": range(3),
        "path": Path("nowhere"),
        "small": np.float32(0.1),
        "counts": collections.defaultdict(lambda: 7, a=1),
    }

    def draw(pair, span, path, small, counts, level):
        assert (pair, span, path, counts["b"], level) == ((1, (5, [2])), range(3), Path("nowhere"), 7, (1, 2))
        return type(small) is np.float32

    study = {"factors": {"n": [5], "level": [(1, 2)]}, "source": functools.partial(draw, **given)}
    results = small_run({**study, "measures": {"m": lambda sample: sample}})
    assert results.frame["m"].all() and simstudy.load(results.path).study.source["span"] == [0, 1, 2]


@pytest.mark.parametrize(
    ("make", "inner"),
    [
        (lambda x: collections.namedtuple("Data", "x")(x), lambda sample: sample.x),
        (lambda x: types.SimpleNamespace(x=x, lock=threading.Lock()), lambda sample: sample.x),
        (lambda x: pd.DataFrame({"x": [x]}), lambda sample: sample["x"][0]),
        (lambda x: np.array([x, None], dtype=object), lambda sample: sample[0]),
    ],
    ids=["named tuple", "cannot be copied", "in a table's cell", "in an array"],
)
def test_no_measure_changes_what_the_next_one_sees(make, inner):
    class Same:
        def fit(self, reference):
            self.held = reference
            return self

        def sample(self, size, rng):
            return self.held

    def spoil(sample, reference, model):
        for each in (sample, reference, model.held):
            inner(each)[:] = 0
        return 0

    measures = {"spoil": spoil, "see": lambda sample, reference: min(inner(sample).min(), inner(reference).min())}
    study = {"source": lambda rng: make(rng.random(3) + 1), "simulators": {"same": Same}, "measures": measures}
    assert (simstudy.replay({**study, "draws": 2, "sample_size": 1})["see"] > 1).all()


@pytest.mark.parametrize(
    ("result", "error"),
    [
        (np.ma.masked, "m: returned NaN"),
        ({"x": np.ma.array(1.0, mask=True)}, "m.x: returned NaN"),
        ({"x": pd.NA}, "m.x: returned NaN"),
        (pd.Series([1.0, 2.0], ["x", "x"]), "m.x: returned two values"),
        ({"a.b": 1.0, "a": {"b": 2.0}}, "m.a.b: returned two values"),
        ({1: 1.0, "1": 2.0}, "m.1: returned two values"),
    ],
)
def test_masked_values_are_missing_and_names_must_differ(result, error):
    row = simstudy.replay({"source": lambda: 1, "measures": {"m": lambda: result}}).iloc[0]
    assert row["error"].startswith(error) and row.filter(regex="^m").isna().all()


@pytest.mark.processes
def test_two_measures_that_give_one_name_are_refused():
    with pytest.raises(simstudy.InputError, match="both give a value a.b"):
        small_run({"source": lambda: 1, "measures": {"a": lambda: {"b": 1}, "a.b": lambda: 2}})


@pytest.mark.processes
def test_a_crash_costs_only_the_measure_that_crashed():
    write_plugins(
        "import os\ndef draw(): return 1\ndef crash(): os._exit(3)\ndef n(): return 2",
        "{m: plug.m, crash: plug.crash, n: plug.n}",
    )
    frame = small_run("s.yaml", "replications=1").frame
    assert (frame["m"][0], frame["n"][0]) == (1, 2) and frame["error"][0].startswith("crash: WorkerDied")


@pytest.mark.processes
def test_children_get_ordinary_signals_and_a_pool_works():
    code = """
import multiprocessing, signal, subprocess
def draw():
    children = {number: subprocess.Popen(["sleep", "30"]) for number in (signal.SIGTERM, signal.SIGINT)}
    for number, child in children.items():
        child.send_signal(number)
    with multiprocessing.Pool(2) as pool:
        return {"pool": sum(pool.map(m, [1, 2])), **{number.name: child.wait() for number, child in children.items()}}
"""
    write_plugins(code)
    assert small_run("s.yaml", "timeout=20").frame.iloc[-1][["m.pool", "m.SIGTERM", "m.SIGINT"]].tolist() == [
        3,
        -15,
        -2,
    ]


@pytest.mark.parametrize("end", ["timeout", signal.SIGINT, signal.SIGKILL])
@pytest.mark.processes
def test_children_end_with_the_timeout_and_with_the_command(end):
    code = f"""
import subprocess
def draw():
    child = subprocess.Popen(["sleep", "60"], start_new_session={end != signal.SIGKILL})
    print(child.pid, file=open("child", "w"), flush=True)
    child.wait()
"""
    write_plugins(code)
    with started("run", "s.yaml", "replications=1", *["timeout=1"] * (end == "timeout")) as process:
        child = psutil.Process(int(wait_until(lambda: Path("child").exists() and Path("child").read_text())))
        if end != "timeout":
            os.kill(process.pid, end)
        process.wait(20)
        wait_until(lambda: ended([child]), 5)


@pytest.mark.processes
def test_a_plugin_that_a_worker_cannot_load_gets_one_message():
    write_plugins(
        f"import os\nif os.getppid() != {os.getpid()}: raise OSError('one licence only')\ndef draw(): return 1"
    )
    said = cli("run", "s.yaml", status=2, env=os.environ).stderr
    assert said.count("one licence only") == 1 and "A worker cannot load plug.draw" in said and "Traceback" not in said


@pytest.mark.processes
def test_a_signal_right_after_a_fork_is_not_lost():
    write_plugins("""
import os, signal, time
def draw():
    if not (child := os.fork()):
        time.sleep(1)
        os._exit(0)
    os.kill(child, signal.SIGTERM)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
""")
    assert set(small_run("s.yaml", "replications=10").frame["m"]) == {-15}
