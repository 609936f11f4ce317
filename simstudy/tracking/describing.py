"""A sweep as MLflow's runs: a parent, and a child for each cell and simulator, or for each of its methods."""

import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.analysis import estimates, summary
from simstudy.analysis.estimates import is_p_value, is_z_value
from simstudy.analysis.names import Statistic
from simstudy.analysis.results import Results
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.table import select
from simstudy.data.writer import markdown_text
from simstudy.errors import without_credentials
from simstudy.report.ledger import stamp
from simstudy.study.grid import cell_text, level_text
from simstudy.study.schema import TRUTH, Study
from simstudy.support.checks import Array, is_number
from simstudy.tracking.records import PERCENTILES, Child, Ending, Sweep, digest

_ABOUT_THE_RUN = r"[+~]*(size|output|jobs|timeout|retry_failed|tracking|backend)([.=]|$)"
_SETTINGS = ("size", "seed", "replications", "draws", "alpha")
_DESIGN = ("params", "sample_size", "precision", "prepare", "source", "simulators", "methods", "truth", "measures")
_SHARED = ("bias", "coverage", "type_i_error", "power", "rejection_rate", "empirical_se", "rmse", "interval_width")
_MOST_DISTRIBUTIONS = 12


def sweep_of(study: Study, config: Mapping[str, Any], command: Any, folder: Path, uri: str | None) -> Sweep:
    """`config` and `command` must hold no credentials."""
    changes = [each for each in command[1:] if not re.match(_ABOUT_THE_RUN, each)]
    name = " ".join(filter(None, [study.name, study.size, *(changes if command else [folder.name[:8]])]))
    params = {f"study.{key}": level_text(config[key]) for key in _SETTINGS}
    params |= {f"factors.{name}": level_text(levels) for name, levels in config["factors"].items()}
    params |= {place: text for key in _DESIGN for place, text in _flattened(key, config.get(key))}
    return Sweep(uri, study.name, folder, name, {key: without_credentials(text) for key, text in params.items()})


def _flattened(place: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flattened(place if key == "_target_" else f"{place}.{key}", each)
    elif value is not None or "." in place:
        yield place, level_text(value)


def _varying(study: Study) -> list[str]:
    factors = [name for name, levels in study.factors.items() if len(levels) > 1]
    return [*factors, *["simulator"] * (len(study.simulators) > 1), *["method"] * bool(study.methods)]


def _method_of(study: Study, name: str) -> str | None:
    return max((each for each in study.methods if f"{name}.".startswith(f"{each}.")), key=len, default=None)


def _quantiles(statistics: Statistics) -> dict[str, Array]:
    table, found = statistics.table, {}
    for name in [name for name in table.values if is_p_value(name) or is_z_value(name)][
        : _MOST_DISTRIBUTIONS * max(len(table.study.methods), 1)
    ]:
        found[name] = np.empty((len(table.levels), len(PERCENTILES)))
        for units, count in table.slabs(table.replications):
            found[name][units] = estimates.quantiles(table.grid(name, units, count), np.array(PERCENTILES) / 100)
    return found


def _performance(statistics: Statistics) -> list[dict[str, float]]:
    """For each unit."""
    found: list[dict[str, float]] = [{} for _ in statistics.table.levels]
    for part in statistics.parts:
        wanted = summary.reported(statistics, part)
        for measure, cells in zip(wanted, statistics.in_every_unit(list(wanted.values()), part), strict=True):
            name = ".".join(filter(None, [part.method, measure, part.estimand]))
            for unit in np.flatnonzero(statistics.applies[part]).tolist():
                found[unit] |= {name: float(cells.value[unit]), f"{name}.mcse": float(cells.mcse[unit])}
    return found


def _shared_name(method: str, name: str) -> str | None:
    """Methods can be overlaid and sorted only under names that they have in common."""
    own = name[len(method) + 1 :].replace("pvalue", "p_value")
    is_headline = re.split(r"[.@]", own)[0] in _SHARED and not own.endswith(".mcse")
    return own if is_headline or own.endswith(".quantile") else None


def children(statistics: Statistics, first_unit: int = 0) -> Iterator[Child]:
    table, study = statistics.table, statistics.study
    numbers = summary.summary_table(statistics).drop(columns=list(table.levels[0])).astype(float)
    performance, quantiles, varying = _performance(statistics), _quantiles(statistics), _varying(study)
    methods: list[str | None] = [*study.methods] or [None]
    left_out = {method: statistics.assignment.is_excluded(method) for method in study.methods}
    owners = dict[str, str | None]()
    for unit, (levels, row) in enumerate(zip(table.levels, numbers.to_numpy(), strict=True)):
        metrics = dict(zip(numbers.columns, row.tolist(), strict=True)) | performance[unit]
        series = {
            f"{name}.quantile": each[unit].tolist() for name, each in quantiles.items() if np.isfinite(each[unit]).all()
        }
        owners |= {name: _method_of(study, name) for name in (metrics.keys() | series.keys()) - owners.keys()}
        factors = {
            f"factor.{name}": float(level) for name, level in levels.items() if name in varying and is_number(level)
        }
        for number, method in enumerate(methods):
            if method and left_out[method][unit]:
                continue
            place = {**levels, **({"method": method} if method else {})}
            own = {name: value for name, value in metrics.items() if owners[name] in (None, method)}
            means = [value for name, value in own.items() if name.endswith(".mean") and owners[name] == method]
            shown = {name: each for name, each in series.items() if owners[name] in (None, method)}
            if method:
                own |= {short: own[name] for name in own if owners[name] and (short := _shared_name(method, name))}
                shown = {(owners[name] and _shared_name(method, name)) or name: each for name, each in shown.items()}
            name = cell_text({key: place[key] for key in varying}) or study.name
            params = {key: level_text(level) for key, level in place.items()}
            position = (first_unit + unit) * len(methods) + number
            yield Child(name, position, params, _headline_first(own) | factors, shown, bool(np.isnan(means).all()))


def _headline_first(metrics: dict[str, float]) -> dict[str, float]:
    """Compare starts with the first."""
    first = (name for name in metrics if name in _SHARED or (name.endswith(".mean") and is_p_value(name[:-5])))
    return {name: metrics[name] for name in sorted(first, key=lambda name: name not in _SHARED)} | metrics


def folder_state(folder: Path) -> str:
    """Changes with any file that a run or `simstudy figures` writes. The provenance is touched by every run."""
    files = (path for path in sorted(folder.rglob("[!.]*")) if path.is_file() and path.name != "provenance.json")
    return digest([[path.relative_to(folder).as_posix(), stamp(path)] for path in files])


def ending_of(results: Results) -> Ending:
    study, provenance, claims = results.study, results.provenance, results.claims
    tags = {f"version.{name}": version for name, version in provenance.get("versions", {}).items()}
    lines = [study.description] * bool(study.description)
    if command := provenance.get("command"):
        tags |= {"mlflow.source.name": command[0], "mlflow.source.type": "LOCAL"}
        lines.append(f"```\n{without_credentials(shlex.join(['simstudy', 'run', *command]))}\n```")
    if commit := provenance.get("commit"):
        tags |= {
            "mlflow.source.git.commit": commit.removesuffix("-dirty"),
            "mlflow.source.git.dirty": str(commit.endswith("-dirty")).lower(),
        }
    metrics, columns = _headline(results)
    metrics |= {"rows": len(results.frame), "failures": int(results.frame["error"].count())}
    verdicts = list(zip(claims.iloc[:, 0], claims["verdict"], strict=True)) if len(claims) else []
    tags |= {f"claim.{number}": f"{verdict}: {text}" for number, (text, verdict) in enumerate(verdicts, 1)}
    metrics |= (
        {f"claims.{verdict}": count for verdict, count in claims["verdict"].value_counts().items()} if verdicts else {}
    )
    lines.append("\n".join(f"- **{verdict}**: {markdown_text(str(text))}" for text, verdict in verdicts))
    shown = {"params": _varying(study), "metrics": [*columns, "failures"]}
    return Ending(
        "\n\n".join(lines).strip(), metrics, tags, provenance.get("figures", []), shown, folder_state(results.path)
    )


def _headline(results: Results) -> tuple[dict[str, float], list[str]]:
    """The parent's pooled metrics, and the children's that the table shows."""
    study, statistics = results.study, results._statistics
    values = [name for name in results._table.values if not _method_of(study, name)]
    tests = [name for name in values if is_p_value(name) or is_z_value(name)]
    names = {
        f"{name}.{measure}": Statistic(measure, column=name)
        for name in (tests or [each for each in values if each.partition(".")[0] != TRUTH])[:4]
        for measure in ["mean", *["rejection_rate"] * is_p_value(name)]
    }
    groups = {f"{each}.": {"simulator": each} for each in study.simulators if len(study.simulators) > 1}
    metrics, columns = dict[str, float](), dict[str, None]()
    for prefix, where in {"": {}, **groups}.items():
        blocks = select(statistics.table.blocks, where)
        metrics |= {prefix + name: statistics.pooled(each, blocks).value for name, each in names.items()}
    for measure in summary.leading_measures(results.performance):
        for part in (part for part in statistics.parts if measure in summary.reported(statistics, part)):
            blocks = [each for each in statistics.blocks(True) if (each.method, each.estimand) == part]
            name = ".".join(filter(None, [part.method, measure, part.estimand]))
            metrics[name] = statistics.pooled(summary.reported(statistics, part)[measure], blocks).value
            columns[(part.method in study.methods and _shared_name(part.method, name)) or name] = None
    return metrics, [*columns, *names][:12]
