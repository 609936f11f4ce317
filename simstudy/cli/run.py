"""`simstudy run`. The large libraries are imported late, so that a misspelt key is refused at once."""

import contextlib
from argparse import Namespace

from simstudy.console import show
from simstudy.study import yaml_file
from simstudy.study.checking import check_study
from simstudy.study.compose import Composed, compose_study
from simstudy.study.schema import Study


def main(options: Namespace) -> None:
    # Every sweep is checked before the first one starts.
    sweeps = compose_study(options.study, options.overrides, options.multirun)
    studies = [check_study(each) for each in sweeps]
    with contextlib.ExitStack() as stack:
        if not (options.cfg or options.dry_run):
            from simstudy.execution.backends import prestart

            stack.enter_context(prestart.one_worker())
        _run_each(options, sweeps, studies)


def _run_each(options: Namespace, sweeps: list[Composed], studies: list[Study]) -> None:
    from simstudy import sweep
    from simstudy.cli.dry_run import dry_run
    from simstudy.cli.showing import run_and_show

    plans = [sweep.plan_of(each) for each in studies]
    for number, (composed, plan) in enumerate(zip(sweeps, plans, strict=True), 1):
        if len(plans) > 1:
            changed = [each for each in plan.study.command[1:] if each not in options.overrides]
            show(f"# Sweep {number} of {len(plans)}: {' '.join(changed)}")
        if options.cfg:
            show(yaml_file.dump(plan.study.shareable_config()))
        elif options.dry_run:
            dry_run(plan)
        elif plan.study.backend.detach:
            sweep.detach(composed, plan)
        else:
            run_and_show(plan)
