"""`simstudy track`"""

import os
from argparse import Namespace

from simstudy.analysis.results import load
from simstudy.cli.finding import finished_sweep, folder_named, none_finished
from simstudy.cli.showing import near
from simstudy.console import say, show
from simstudy.store.locks import sweep_lock
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study
from simstudy.support.checks import one_of
from simstudy.tracking.following import track


def main(options: Namespace) -> int:
    if folder := folder_named(options.study):
        results, uri = load(folder), os.environ.get("MLFLOW_TRACKING_URI")
        for key, _, value in (each.partition("=") for each in options.overrides):
            one_of("key for a sweep's folder:", key, ["tracking.uri"])
            uri = value
    else:
        study = check_study(compose_study(options.study, [*options.overrides, "tracking=mlflow"])[0])
        if not (found := finished_sweep(study)):
            raise none_finished(study)
        results, uri = found, study.tracking.uri
    with sweep_lock(results.path, say):
        if not track(results, uri or None):
            return 1
    show(f"MLflow has {near(results.path)}. `simstudy ui` opens it.")
    return 0
