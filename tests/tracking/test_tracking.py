"""Against real MLflow: its SQLite store, and a server on loopback."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from mlflow_stores import busy_at_times, client_of, empty_database, runs, server
from support import (
    PLUGINS,
    SLOW,
    SLOW_STUDY,
    STUDY,
    cli,
    free_port,
    started,
    stored_rows,
    wait_until,
    write_study,
)

import simstudy

pytestmark = pytest.mark.processes


def test_runs_are_logged_once_and_follow_a_moved_folder():
    text = STUDY.replace("  centre: plugins", '  "<b>/../é$": plugins').replace("wild:", '"=w\'ld":')
    study = write_study(
        study=text.replace("figures: []", 'figures: [{kind: box, name: box, y: "<b>/../é$.sample", x: N}]')
    )
    empty_database("results/runs/mlflow.db")
    results = simstudy.run(study, "tracking=mlflow")
    client = client_of()
    [parent] = runs(client, "params.`study.seed` = '1'")
    [child] = runs(client, "params.N = '8' and params.shift = '0.5' and params.simulator = \"=w'ld\"")
    assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    expected = results.summary.iloc[-1]
    for statistic in ("p_value.mean", "p_value.mcse", "p_value.q25", "p_value.rejection_rate", "sample.failures"):
        [logged] = [value for key, value in child.data.metrics.items() if f".{statistic}" in key]
        assert logged == expected[f"<b>/../é$.{statistic}"]
    shutil.move("results/runs", "moved")
    simstudy.run(study, "tracking=mlflow", "output=moved")
    client = client_of("moved")
    assert [run.info.status for run in runs(client)] == ["FINISHED"] * 9 and not Path("results/runs").exists()
    assert "/moved/" in client.get_run(parent.info.run_id).info.artifact_uri
    assert len(client.get_metric_history(child.info.run_id, "failures")) == 1
    pd.testing.assert_frame_equal(
        pd.read_parquet(client.download_artifacts(parent.info.run_id, "results.parquet")), results.frame
    )


def test_no_run_stays_running_after_the_next_start():
    study = write_study(study=SLOW_STUDY, plugins=SLOW)
    with started("run", study, "tracking=mlflow", PAUSE="0.5"):  # killed the moment that a database appears
        wait_until(Path("results/runs/mlflow.db").exists)
    with started("run", study, "tracking=mlflow", PAUSE="0.5") as process:
        wait_until(lambda: runs(client_of(), "attributes.status = 'RUNNING' and params.`study.seed` = '1'"))
        process.kill()
    simstudy.run(study, "tracking=mlflow", "replications=2", "name=another")
    statuses = [run.info.status for run in runs(client_of())]
    assert "RUNNING" not in statuses and statuses.count("KILLED") == 1


def test_a_server_that_is_down_or_dies_costs_one_warning_and_no_secret():
    study, port = write_study(study=SLOW_STUDY, plugins=SLOW), free_port()
    arguments = ["run", study, "tracking=mlflow", f"tracking.uri=http://user:hunter2@127.0.0.1:{port}"]
    down = cli(*arguments, "replications=10")
    assert down.stderr.count("Warning: MLflow") == 1 and stored_rows() == 40
    empty_database("server.db")
    client = MlflowClient(f"http://127.0.0.1:{port}")
    with contextlib.ExitStack() as serving:
        serving.enter_context(server(port))
        with started(*arguments, PAUSE="0.01", GATE="open", MLFLOW_HTTP_REQUEST_MAX_RETRIES="1") as process:
            wait_until(lambda: runs(client))
            serving.close()
            Path("open").touch()
            assert process.wait(120) == 0
    assert Path("output.log").read_text().count("Warning: MLflow") == 1 and stored_rows() == 400
    with server(inner := free_port()), busy_at_times(port, inner) as waits:
        done = cli(*arguments)
        assert len(waits) == 2 and min(waits) >= 1
        assert "Warning" not in done.stderr and "0 to compute" in done.stderr
        assert [run.info.status for run in runs(client)] == ["FINISHED"] * 5
    assert list(Path("served").rglob("report.html"))
    assert "hunter2" not in down.stdout + down.stderr + done.stdout + cli(*arguments, "--cfg").stdout
    assert not [path for path in Path().rglob("*") if path.is_file() and b"hunter2" in path.read_bytes()]


@pytest.mark.parametrize("uri", ["postgresql://me:p@ss/word@host/db", "https://host/x?access_token=p@ss"])
def test_credentials_are_hidden(uri):
    assert "ss" not in simstudy.errors.without_credentials(f"at {uri} now").replace("access", "")


def tracked(*overrides, study=STUDY, plugins=PLUGINS):
    if not Path("results/runs/mlflow.db").exists():
        empty_database("results/runs/mlflow.db")
    return simstudy.run(write_study(study=study, plugins=plugins), "tracking=mlflow", "jobs=1", *overrides)


def family(client):
    found = runs(client)
    [parent] = [run for run in found if "simstudy.sweep" in run.data.tags]
    children = [run for run in found if run is not parent]
    assert {run.data.tags["mlflow.parentRunId"] for run in children} == {parent.info.run_id}
    return parent, children


def test_what_the_runs_hold_and_that_a_rerun_leaves_mlflow_alone(monkeypatch):
    results, client = tracked("factors.shift=0.5", "simulators.wild.noise=2"), client_of()
    parent, children = family(client)
    assert parent.info.run_name == "toy factors.shift=0.5 simulators.wild.noise=2"
    assert parent.data.params["simulators.wild.noise"] == "2"
    assert "simstudy run" in parent.data.tags["mlflow.note.content"]
    assert parent.data.metrics["centre.p_value.mean"] == pytest.approx(results.frame["centre.p_value"].mean())
    [child] = [run for run in children if run.info.run_name == "N=8, simulator=wild"]
    curve = client.get_metric_history(child.info.run_id, "centre.p_value.quantile")
    values = results.frame.query("N == 8 and simulator == 'wild'")["centre.p_value"]
    assert [each.value for each in curve] == pytest.approx(np.percentile(values, [each.step for each in curve]))
    assert len(curve) > 20 and child.data.metrics["factor.N"] == 8
    monkeypatch.setattr("simstudy.tracking.following.Tracker", None)
    tracked("factors.shift=0.5", "simulators.wild.noise=2")


def test_what_the_user_deletes_is_neither_doubled_nor_revived():
    tracked()
    parent, children = family(client := client_of())
    client.delete_run(parent.info.run_id)
    tracked()
    assert {run.info.run_id for run in family(client)[1]} == {run.info.run_id for run in children}
    client.delete_run(children[0].info.run_id)
    client.delete_experiment(parent.info.experiment_id)
    tracked()
    assert len(family(client)[1]) == 8
    assert client.get_run(children[0].info.run_id).info.lifecycle_stage == "deleted"


def test_methods_get_a_run_each_later_on_and_a_metric_can_turn_nan():
    empty_database("results/runs/mlflow.db")
    cli("init", "t")
    overrides = ["t", "replications=20", "figures=[]", "factors.sizes=[[9,9]]", "factors.sd_ratio=1"]
    assert "simstudy track t" in cli("run", *overrides, "tracking.wait=false").stderr
    cli("track", *overrides, "tracking=off")
    client, results = client_of(), simstudy.load("results/runs/t_tests")
    [child] = runs(client, "params.method = 'welch' and params.shift = '1.0'")
    assert child.data.metrics["power"] == child.data.metrics["welch.power"] == results.estimate("welch.power").value
    assert "p_value.quantile" in child.data.metrics and "student.bias" not in child.data.metrics
    cli("run", *overrides, "+performance={welch:{null_value:1}}")
    assert np.isnan(client.get_run(child.info.run_id).data.metrics["welch.power"]) and len(family(client)[1]) == 4


def test_two_users_of_one_database_keep_their_own_artifacts():
    empty_database("shared.db")
    uri = f"sqlite:///{Path('shared.db').absolute()}"
    for output in ("one", "the other é"):
        tracked(f"tracking.uri={uri}", f"output={output}", "factors.N=5")
        assert len(list(Path(output).glob("mlartifacts/**/report.html"))) == 1


@pytest.mark.parametrize(
    ("uri", "mend"), [("file:///{here}/mlruns", "Set tracking.uri"), ("sqlite:///{here}/new.db", "pip install -U")]
)
def test_a_lasting_fault_names_its_mend(uri, mend, capsys):
    empty_database("new.db")
    with contextlib.closing(sqlite3.connect("new.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    tracked("tracking.uri=" + uri.format(here=Path.cwd()), "factors.N=5")
    assert mend in (said := capsys.readouterr().err) and "The next run" not in said
