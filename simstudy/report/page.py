"""One self-contained HTML page per sweep."""

import base64
import json
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.analysis.pivoting import STANDARD_TABLES
from simstudy.analysis.results import Results
from simstudy.data.writer import shown
from simstudy.errors import listing
from simstudy.report import presentation
from simstudy.report.headline import headline
from simstudy.study import yaml_file
from simstudy.study.grid import level_text
from simstudy.support.files import write_text


def written_tables(provenance: dict[str, Any], folder: Path) -> list[str]:
    """The files in tables/ that are the sweep's. Format 1 did not list them."""
    found = (path.name for suffix in ("csv", "md", "tex", "parquet") for path in folder.glob(f"tables/*.{suffix}"))
    return list(provenance.get("tables", found))


@cache
def _template() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    return jinja2.Environment(loader=loader, autoescape=True).get_template("report.html")


def _levels_in_words(results: Results, factor: str) -> str:
    span = results.study.drawn.get(factor)
    if not span:
        return listing(map(level_text, results.study.factors[factor]), 40)
    scale = "on a log scale" if span.is_log else "uniformly"
    return f"{results._table.points.max() + 1:,} points, drawn {scale} from {span.low:g} to {span.high:g}"


def _as_written(path: Path) -> pd.DataFrame:
    """A user's table with its text as it is, so that a code such as 007 or NA stays. Only decimals are shortened."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    is_decimal = r"(-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?)?"
    for name in table:
        table[name] = table[name].str.replace(r"^'(?=[-=+@\t\r])", "", regex=True)  # it only guards a spreadsheet
        if table[name].str.fullmatch(is_decimal).all() and table[name].str.contains(r"\.\d{5}|e|\.0$").any():
            table[name] = pd.to_numeric(table[name])
    return table


def write_report(results: Results) -> None:
    study, folder = results.study, results.path
    own = sorted(folder / "tables" / name for name in written_tables(results.provenance, folder))
    laid_out = {path.stem: path for path in own if path.suffix == ".html" and path.exists()}
    tables = {
        "Performance": presentation.performance_for_readers(results),
        "Paired differences between methods": presentation.differences_for_readers(results),
        "Which factors matter for each measure": presentation.shares_for_readers(results),
        "Seconds for one call": pd.DataFrame() if study.drawn else presentation.seconds_table(results),
        "Summary": presentation.summary_for_readers(results),
        "Paired differences between simulators": pd.DataFrame() if study.drawn else results.comparisons,
        "Shares of variance": presentation.effects_for_readers(results),
        **{
            path.stem: _as_written(path)
            for path in own
            if path.suffix == ".csv" and path.stem not in (*STANDARD_TABLES, *laid_out) and path.exists()
        },
    }
    pictures = {name: folder / "figures" / f"{name}.png" for name in results.provenance["figures"]}
    page = _template().render(
        config=study,
        cautions=presentation.cautions(results),
        headline=headline(results) if len(results.performance) else None,
        rows=len(results.frame),
        factors={name: _levels_in_words(results, name) for name in study.factors},
        replications=listing(sorted(set(results._table.replications.tolist())), 6),
        tables={name: table for name, table in tables.items() if len(table)},
        laid_out={name: path.read_text(encoding="utf-8").partition("</title>")[2] for name, path in laid_out.items()},
        figures={
            name: base64.b64encode(path.read_bytes()).decode() for name, path in pictures.items() if path.exists()
        },
        failures=presentation.failures(results),
        claims=results.claims,
        study=yaml_file.dump(results.config),
        provenance=json.dumps(
            {k: v for k, v in results.provenance.items() if k not in ("figures", "tables")},
            indent=1,
            ensure_ascii=False,
        ),
        shown=shown,
    )
    write_text(folder / "report.html", page)
