"""`simstudy reproduce`"""

import json
import time
from argparse import Namespace
from pathlib import Path

from simstudy import sweep
from simstudy.cli.showing import near, verdict_counts
from simstudy.console import duration, show
from simstudy.errors import InputError
from simstudy.plan.planner import Plan
from simstudy.report import publication
from simstudy.report.papers import TITLE, pages
from simstudy.report.terminal import raise_problems
from simstudy.study import yaml_file
from simstudy.study.compose import compose_study
from simstudy.study.groups import CONF
from simstudy.support.files import check_writable, write_text


def main(options: Namespace) -> None:
    start = time.monotonic()
    papers = yaml_file.parse((CONF / "papers.yaml").read_text(encoding="utf-8"), "papers.yaml")
    with_data = _data_overrides(Path(options.data).expanduser()) if options.data else {}
    names = [name for paper in papers for name in paper["studies"]]
    plans = {name: _prepared(name, [*with_data.get(name, ()), *options.overrides]) for name in names}
    folder = _checked_folder(Path(options.publish).expanduser().absolute(), names) if options.publish else None
    faulty = []
    for name, plan in plans.items():
        results, problems = sweep.run_plan(plan)
        if problems:  # a fault in a figure must not keep the later studies from their night
            faulty.append((results, problems))
            continue
        failed = f"; {count:,} rows failed" if (count := results.frame["error"].count()) else ""
        show(f"{name}: {verdict_counts(results)}{failed}. {near(results.path / 'report.html')}")
        if folder:
            publication.publish(results, folder / name)
    for results, problems in faulty[:1]:
        raise_problems(results, problems)
    if folder:
        index, own_pages = pages(papers, folder)
        for name, text in own_pages.items():
            write_text(folder / name, text)
        write_text(page := _index_page(folder), index)
        show(f"Index: {near(page)}")
    show(f"That took {duration(time.monotonic() - start)}.")


def _prepared(name: str, overrides: list[str]) -> Plan:
    try:
        return sweep.prepare(compose_study(name, overrides)[0])
    except InputError as error:
        raise InputError(f"In the study {name}: {error}") from None


def _checked_folder(folder: Path, studies: list[str]) -> Path:
    """Publishing replaces the figures and tables in each study's folder, so those must be ours."""
    for each in (folder / name for name in studies):
        if each.exists() and not (each / "provenance.json").exists() and (each.is_file() or any(each.iterdir())):
            raise InputError(f"{each} exists and is no published study. Move it, or choose another --publish.")
    for each in (folder, folder.parent):
        check_writable(each, "--publish")
    return folder


def _index_page(folder: Path) -> Path:
    """README.md beside the folder, unless someone else's is there."""
    page = folder.parent / "README.md"
    is_taken = page.exists() and not page.read_bytes().startswith(TITLE.encode())
    return folder.with_name(f"{folder.name}_index.md") if is_taken else page


def _data_overrides(folder: Path) -> dict[str, list[str]]:
    """The tables that the first paper uses and that cannot ship with the package."""
    found = {}
    for what, patterns in {"departments": ("ITDD*.xls*", "*departments*"), "nuclear-waste": ("*nuclear*",)}.items():
        if not (paths := [path for pattern in patterns for path in sorted(folder.glob(pattern))]):
            raise InputError(f"{folder} has no {what} table. Name its file like {' or '.join(patterns)}.")
        found[what] = str(paths[0])
    tables = ["attitude", "swiss", "us_states", found["nuclear-waste"], *[found["departments"]] * 2]
    fill = "source.fill_missing=median"  # INSEE withholds Corsica's production of aggregates
    return {
        "mcda_real": [
            f"factors.table={json.dumps(tables, ensure_ascii=False)}",
            "factors.criteria=[all,all,all,all,8,19]",
            "together=[table,criteria]",
            fill,
        ],
        "mcda_timing": [f"source.table={json.dumps(found['departments'], ensure_ascii=False)}", fill],
    }
