"""Ordinary uses of other libraries, which must neither end a run nor make it compute again."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import small_run, write

import simstudy

pytestmark = pytest.mark.processes

STUDY = "source: plug.draw\nmeasures: {m: plug.m}\n"
MEASURE = "def m(sample): return sample\n"


def test_a_numba_ufunc():
    code = "import numba\n@numba.vectorize(['f8(f8)'])\ndef half(x): return x / 2\ndef draw(): return half(3.0)\n"
    write({"s.yaml": STUDY, "plug.py": code + MEASURE})
    assert small_run("s.yaml", "replications=3000").frame["m"].eq(1.5).all()


def test_a_vectorized_function_has_one_key_before_and_after_its_first_call(capsys):
    half = np.vectorize(lambda x: x / 2, otypes=[float])
    study = {"source": lambda: float(half(3)), "measures": {"m": lambda sample: sample}}
    small_run(study)
    half(1)
    assert small_run(study).frame["m"][0] == 1.5 and "3 rows stored, 0 to compute" in capsys.readouterr().err


def test_a_worker_that_grows_is_kept():
    code = """
        import functools, os, time, numpy as np
        population = functools.cache(lambda: np.ones(45_000_000))
        def draw():
            time.sleep(0.3)
            return population()[0] * os.getpid()
        def m(sample): return sample
    """
    write({"s.yaml": STUDY, "plug.py": code})
    processes = small_run("s.yaml", "replications=10").frame["m"]
    assert processes.count() == 10 and processes.nunique() == 1


@pytest.mark.parametrize("start", ["forkserver", "spawn"])
def test_the_global_draws_of_a_pool_repeat_and_differ_between_replications(start):
    code = f"""
        import multiprocessing, random
        def one(_): return random.random()
        def draw():
            with multiprocessing.get_context("{start}").Pool(1) as pool:
                return pool.map(one, [0])[0]
        def m(sample): return sample
    """
    write({"s.yaml": STUDY, "plug.py": code})
    one, other = (small_run("s.yaml", "replications=2", f"output={name}").frame["m"] for name in "ab")
    assert one.equals(other) and one.nunique() == 2


def test_a_block_is_drawn_once_however_slow_the_plain_measure_after_it():
    code = """
        import time, simstudy
        @simstudy.batched(block=100)
        def draw(count, rng):
            with open("calls.log", "a") as log:
                log.write("." * (count > 1))
            return rng.random(count)
        def m(sample):
            time.sleep(0.02)
            return sample
    """
    write({"s.yaml": STUDY, "plug.py": code})
    small_run("s.yaml", "replications=100")
    assert Path("calls.log").read_text() == "."


def test_a_script_with_a_pydantic_model_and_pyplot_computes_nothing_for_a_second_user(monkeypatch):
    script = """
        import matplotlib.pyplot as plt, pydantic, simstudy
        class Settings(pydantic.BaseModel):
            scale: float = 2
        settings = Settings()
        study = {"source": lambda: settings.scale * bool(plt), "measures": {"m": lambda sample: sample}}
        simstudy.run(study, "replications=3", "tracking=off", "figures=[]", "jobs=1")
    """
    write({"script.py": script})
    for user in ("first", "second"):
        monkeypatch.setenv("MPLCONFIGDIR", str(Path(user).absolute()))
        said = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True).stderr
    assert "3 rows stored, 0 to compute" in said


def test_the_calling_programs_hydra_keeps_its_settings():
    from hydra import initialize, version
    from hydra.core.utils import JobRuntime

    study = {"defaults": ["_self_"], "source": lambda: 1, "measures": {"m": lambda sample: sample}}
    with initialize(None, "theirs", version_base="1.1"):
        assert simstudy.check(study) == []
        assert (str(version.getbase()), JobRuntime().get("name")) == ("1.1", "theirs")


def test_a_function_that_seeds_by_its_bytecode_is_named(capsys):
    def link(x):
        return x

    small_run({"source": {"_target_": lambda link: link(1), "link": link}, "measures": {"m": lambda sample: sample}})
    assert "the seeds rest on the bytecode of link" in capsys.readouterr().err
