"""One self-contained HTML page per sweep."""

import base64
import json
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.analysis.results import Results
from simstudy.data.writer import shown
from simstudy.errors import listing
from simstudy.report import presentation
from simstudy.report.headline import headline
from simstudy.study import yaml_file
from simstudy.study.grid import level_text
from simstudy.support.files import write_text

_STANDARD = ("summary", "performance", "differences", "effects")


def written_tables(provenance: dict[str, Any], folder: Path) -> list[str]:
    """The files in tables/ that are the sweep's. Format 1 did not list them."""
    found = (path.name for suffix in ("csv", "md", "tex", "parquet") for path in folder.glob(f"tables/*.{suffix}"))
    return list(provenance.get("tables", found))


@cache
def _template() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    return jinja2.Environment(loader=loader, autoescape=True).get_template("report.html")


def write_report(results: Results) -> None:
    study, folder = results.study, results.path
    own = sorted(folder / "tables" / name for name in written_tables(results.provenance, folder))
    tables = {
        "Performance": presentation.performance_for_readers(results),
        "Paired differences between methods": presentation.differences_for_readers(results),
        "Seconds for one call": presentation.seconds_table(results),
        "Summary": presentation.summary_for_readers(results),
        "Paired differences between simulators": results.comparisons,
        "Shares of variance": presentation.effects_for_readers(results),
        **{
            path.stem: pd.read_csv(path)
            for path in own
            if path.suffix == ".csv" and path.stem not in _STANDARD and path.exists()
        },
    }
    pictures = {name: folder / "figures" / f"{name}.png" for name in results.provenance["figures"]}
    page = _template().render(
        config=study,
        cautions=presentation.cautions(results),
        headline=headline(results) if len(results.performance) else None,
        rows=len(results.frame),
        factors={name: listing(map(level_text, levels), 40) for name, levels in study.factors.items()},
        tables={name: table for name, table in tables.items() if len(table)},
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
