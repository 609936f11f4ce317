"""Against MLflow's SQLite store."""

from pathlib import Path

import pytest
from mlflow import MlflowClient
from mlflow_stores import empty_database

from simstudy.tracking.connection import experiment_of, pages
from simstudy.tracking.records import Sweep

pytestmark = pytest.mark.processes


def database():
    empty_database("shared.db")
    return f"sqlite:///{Path('shared.db').absolute()}"


def test_an_experiment_that_another_sweep_creates_in_the_same_moment_is_shared():
    sweep, theirs = Sweep(uri := database(), "toy", Path("out/toy/sweep").absolute(), "toy", {}), []

    class Overtaken(MlflowClient):
        def create_experiment(self, *arguments):
            theirs.append(experiment_of(MlflowClient(uri), sweep))
            return super().create_experiment(*arguments)

    assert [experiment_of(Overtaken(uri), sweep)] == theirs


def test_a_search_goes_through_every_page():
    client = MlflowClient(database())
    experiment = client.create_experiment("long")
    made = {client.create_run(experiment).info.run_id for _ in range(5)}

    def two_at_a_time(experiments, max_results, page_token):
        return client.search_runs(experiments, max_results=2, page_token=page_token)

    assert sorted(run.info.run_id for run in pages(two_at_a_time, [experiment])) == sorted(made)
