"""`simstudy figures`"""

from argparse import Namespace
from pathlib import Path

from simstudy import sweep
from simstudy.analysis import declared
from simstudy.analysis.results import Results, load
from simstudy.cli.finding import finished_sweep, folder_named, none_finished
from simstudy.cli.showing import near, show_results
from simstudy.console import say, show
from simstudy.errors import InputError
from simstudy.plan.fingerprints.bundle import Bundle
from simstudy.report.folder import FolderWriter, write_folder
from simstudy.report.partial import partial_results
from simstudy.report.terminal import raise_problems, report_failures
from simstudy.store.folders import explaining_disk_errors
from simstudy.store.locks import sweep_lock
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study
from simstudy.study.schema import Study

PUBLISHED = Path("results/paper")
_PRESENTATION = (
    *("description", "labels", "figures"),
    *("performance", "report", "null_value", "require", "complete_cases", "drop_wild"),
)


def main(options: Namespace) -> None:
    if options.partial:
        _write_partial(options)
        return
    if path := folder_named(options.study):
        if options.overrides:
            raise InputError("A sweep's folder takes no overrides. Name the study instead.")
        results = load(path)
        bundle = Bundle(results.provenance.get("study_folder"))
    else:
        study = check_study(compose_study(options.study, options.overrides)[0])
        with (bundle := Bundle.of(study)).active():
            declared.check_analysis(study)
        results = finished_sweep(study) or _published(study)
        results.config.update({key: study.config[key] for key in _PRESENTATION})
    writer = FolderWriter(results, say)
    with sweep_lock(results.path, say), bundle.active():
        writer.write_figures_and_report(rows_are_new=False)
    show(f"Drew {len(results.provenance['figures'])} figure(s) in {near(results.path / 'figures')}")
    raise_problems(results, writer.problems)


def _write_partial(options: Namespace) -> None:
    if folder_named(options.study):
        raise InputError("--partial reads the store, so it needs the study and not a sweep's folder. Name the study.")
    plan = sweep.prepare(compose_study(options.study, options.overrides)[0])
    results = partial_results(plan)
    with explaining_disk_errors(results.path), sweep_lock(results.path, say), plan.bundle.active():
        problems = write_folder(results)
    show_results(results)
    report_failures(results)
    raise_problems(results, problems)


def _published(study: Study) -> Results:
    """In a checkout."""
    asks_for_no_other = all(each == "size=paper" or each.startswith("output=") for each in study.command[1:])
    published = Path(study.output if study.output != "results/runs" else PUBLISHED) / study.name
    if study.folder is None and asks_for_no_other and (published / "provenance.json").exists():
        say(f"No run of yours has these settings, so this redraws the published one in {published}.")
        return load(published)
    raise none_finished(study)
