import sys
from pathlib import Path

import psutil
import pytest
from support import (
    SLOW,
    SLOW_STUDY,
    assert_same_numbers,
    cli,
    ended,
    free_port,
    is_listening,
    running,
    small_run,
    started,
    stored_rows,
    wait_until,
    write,
    write_study,
)

import simstudy

pytestmark = pytest.mark.processes


def dask(*arguments, folder):
    Path(folder).mkdir()
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = {"PAUSE": "0.02", "TMPDIR": str(Path(folder).absolute())}
    return running([sys.executable, "-m", "dask", *arguments, *loopback], environment, cwd=folder)


def test_a_local_cluster_gives_the_same_numbers_and_listens_on_loopback():
    study = write_study(study=SLOW_STUDY, plugins=SLOW)
    with started("run", study, "backend=dask", PAUSE="0.02") as process:
        wait_until(stored_rows)
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        hosts = {each.laddr.ip for member in family for each in member.net_connections() if each.status == "LISTEN"}
        assert process.wait(120) == 0
    assert hosts == {"127.0.0.1"} and "Traceback" not in Path("output.log").read_text()
    wait_until(lambda: ended(family), 10)
    assert_same_numbers(simstudy.load("results/runs/slow"), simstudy.run(study, "output=local"))


def test_a_real_cluster_gets_the_code_and_data_and_survives_a_lost_worker():
    plugins = SLOW + "\nimport helper\ndef shifted(sample, path): return sample + helper.read(path)\n"
    study = write_study(
        "study", SLOW_STUDY.replace("{value:", "{shifted: {_target_: plugins.shifted, path: data.csv}, value:"), plugins
    )
    Path("study/helper.py").write_text(
        "def read(path):\n    open('paths.log', 'a').write(path + '\\n')\n    return float(open(path).read())\n"
    )
    Path("study/data.csv").write_text("7")
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with (
        dask("scheduler", "--port", str(port), folder="scheduler"),
        dask("worker", address, "--nthreads", "1", "--no-nanny", folder="doomed") as doomed,
        dask("worker", address, "--nthreads", "1", folder="spared"),
    ):
        wait_until(lambda: is_listening(port))
        with started("run", study, "backend=dask", f"backend.address={address}") as process:
            wait_until(lambda: Path("doomed/paths.log").exists() and stored_rows())
            assert stored_rows() < 400
            doomed.kill()
            assert process.wait(120) == 0, Path("output.log").read_text()
    assert all(
        Path(path).is_relative_to(Path("spared").absolute()) for path in Path("spared/paths.log").read_text().split()
    )
    assert_same_numbers(simstudy.load("results/runs/slow"), simstudy.run(study, "output=local"))


def test_one_thread_with_a_spot_check_and_an_observed_file():
    write({"s.yaml": "source: plug.draw\nmeasures: {m: plug.m}\nbackend: dask", "k.txt": "1"})
    write({"plug.py": "def draw(): return float(open('k.txt').read())\ndef m(sample): return sample"})
    first = small_run().provenance["runs"]
    assert small_run().provenance["runs"] == first
    write({"k.txt": "2"})
    assert "k.txt changed" in cli("status", "s.yaml").stdout


def test_a_scheduler_that_is_not_there():
    address = f"backend.address=tcp://127.0.0.1:{free_port()}"
    done = cli("run", write_study(), "backend=dask", address, "backend.connect_seconds=1", status=1)
    assert "No Dask scheduler" in done.stderr and "Traceback" not in done.stderr
