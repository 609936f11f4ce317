"""A sweep as MLflow's runs: a parent, and a child for each cell and simulator, or for each of its methods."""

import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.analysis import estimates, method_tables, summary
from simstudy.analysis.estimates import is_p_value, is_z_value
from simstudy.analysis.long_view import WHOLE
from simstudy.analysis.names import Statistic, split_alpha
from simstudy.analysis.performance import OVER_ESTIMANDS
from simstudy.analysis.results import Results
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.strata import select
from simstudy.data.writer import markdown_text
from simstudy.errors import without_credentials
from simstudy.report.ledger import stamp
from simstudy.study.grid import cell_text, level_text
from simstudy.study.schema import TRUTH, Study
from simstudy.support.checks import Array, is_number
from simstudy.tracking.pooled import pooled_children
from simstudy.tracking.records import PERCENTILES, Child, Ending, Sweep, digest

_ABOUT_THE_RUN = r"[+~]*(size|output|jobs|timeout|retry_failed|tracking|backend)([.=]|$)"
_SETTINGS = ("size", "seed", "replications", "draws", "alpha")
_DESIGN = ("params", "sample_size", "precision", "prepare", "source", "simulators", "methods", "truth", "measures")
_SHARED: tuple[str, ...] = (
    "bias",
    "coverage",
    "type_i_error",
    "power",
    "rejection_rate",
    "empirical_se",
    "rmse",
    "interval_width",
)
_SHARED += OVER_ESTIMANDS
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
    factors = [name for name, levels in study.factors.items() if len(levels) > 1 and name not in study.drawn]
    return [*factors, *["simulator"] * (len(study.simulators) > 1), *["method"] * bool(study.methods)]


def _quantiles(statistics: Statistics) -> dict[str, Array]:
    table, found = statistics.table, {}
    tests = [name for name in summary.readable_values(statistics) if is_p_value(name) or is_z_value(name)]
    for name in tests[: _MOST_DISTRIBUTIONS * max(len(table.study.methods), 1)]:
        found[name] = np.empty((len(table.levels), len(PERCENTILES)))
        for units, count in table.slabs(table.replications):
            found[name][units] = estimates.quantiles(table.grid(name, units, count), np.array(PERCENTILES) / 100)
    return found


class _Metric(NamedTuple):
    name: str
    value: Any
    method: str | None  # the one whose run gets it; None for all
    shared_name: str | None = None  # methods can be overlaid and sorted only under names that they have in common


def _method_of(statistics: Statistics, column: str) -> str | None:
    measure = statistics.table.structure.measures[column]
    return measure if measure in statistics.study.methods else None


def _performance_metric(statistics: Statistics, method: str, measure: str, estimand: str, value: float) -> _Metric:
    """A mean over many estimands goes by the measure's name alone."""
    own = ".".join(filter(None, [measure, "" if statistics.view.has_many_estimands else estimand]))
    if method not in statistics.study.methods:
        return _Metric(f"{method}.{own}", value, None)
    is_shared = split_alpha(measure)[0] in _SHARED or measure in statistics.view.scores
    return _Metric(f"{method}.{own}", value, method, own if is_shared else None)


def _performance(statistics: Statistics) -> list[list[_Metric]]:
    """For each unit."""
    found: list[list[_Metric]] = [[] for _ in statistics.table.levels]
    # A measure that no longer exists in a cell must replace the value that an earlier run logged.
    columns = method_tables.performance_columns(statistics, statistics.view.has_many_estimands, with_empty=True)
    names = ("unit", "analysis", "performance", "estimand", "estimate", "mcse") if columns else ()
    for unit, method, measure, estimand, value, mcse in zip(*(columns[name].tolist() for name in names), strict=True):
        metric = _performance_metric(statistics, method, measure, estimand, value)
        found[unit] += [metric, _Metric(f"{metric.name}.mcse", mcse, metric.method)]
    return found


def _of(method: str | None, metrics: list[_Metric]) -> list[_Metric]:
    return [each for each in metrics if each.method in (None, method)]


def all_children(results: Results) -> Iterator[Child]:
    if results.study.drawn:
        return pooled_children(results, _varying(results.study))
    return children(results._statistics)


def children(statistics: Statistics, first_unit: int = 0) -> Iterator[Child]:
    table, study, values = statistics.table, statistics.study, summary.readable_values(statistics)
    numbers = summary.summary_table(statistics, values).drop(columns=list(table.levels[0])).astype(float)
    # The summary's columns are its counts, and then each value's name with one more part.
    owners = [_method_of(statistics, name.rpartition(".")[0]) if "." in name else None for name in numbers]
    performance, quantiles, varying = _performance(statistics), _quantiles(statistics), _varying(study)
    methods: list[str | None] = [*study.methods] or [None]
    left_out = {method: statistics.view.is_excluded(method, None, table.units) for method in study.methods}
    has_value = {method: np.zeros(len(table.levels), dtype=bool) for method in methods}
    for name in table.values:
        if _method_of(statistics, name) in has_value:
            has_value[_method_of(statistics, name)] |= table.has_value(name)
    for unit, (levels, row) in enumerate(zip(table.levels, numbers.to_numpy(), strict=True)):
        metrics = [*map(_Metric, numbers.columns, row.tolist(), owners), *performance[unit]]
        series = [
            _quantile_metric(statistics, name, each[unit])
            for name, each in quantiles.items()
            if np.isfinite(each[unit]).all()
        ]
        factors = {
            f"factor.{name}": float(level) for name, level in levels.items() if name in varying and is_number(level)
        }
        for number, method in enumerate(methods):
            if method and left_out[method][unit]:
                continue
            place = {**levels, **({"method": method} if method else {})}
            own = {each.name: each.value for each in _of(method, metrics)}
            own |= {each.shared_name: each.value for each in _of(method, metrics) if each.shared_name}
            shown = {each.shared_name or each.name: each.value for each in _of(method, series)}
            name = cell_text({key: place[key] for key in varying}) or study.name
            params = {key: level_text(level) for key, level in place.items()}
            tuned = (
                study.variant("simulator", levels["simulator"]).levels | study.variant("method", method or "").levels
            )
            own |= {f"factor.{key}": float(level) for key, level in tuned.items() if is_number(level)}
            position = (first_unit + unit) * len(methods) + number
            yield Child(name, position, params, _headline_first(own) | factors, shown, not has_value[method][unit])


def _quantile_metric(statistics: Statistics, column: str, quantiles: Array) -> _Metric:
    name, method = f"{column}.quantile", _method_of(statistics, column)
    shared_name = name[len(method) + 1 :].replace("pvalue", "p_value") if method else None
    return _Metric(name, quantiles.tolist(), method, shared_name)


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
    metrics |= {"rows": len(results.frame), "failures": len(summary.failed_rows(results._statistics))}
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
    values = [name for name in results._table.values if not _method_of(statistics, name)]
    tests = [name for name in values if is_p_value(name) or is_z_value(name)]
    names = {
        f"{name}.{measure}": Statistic(measure, column=name)
        for name in (tests or [each for each in values if each.partition(".")[0] != TRUTH])[:4]
        for measure in ["mean", *["rejection_rate"] * is_p_value(name)]
    }
    groups = {f"{each}.": {"simulator": each} for each in study.simulators if len(study.simulators) > 1}
    metrics, columns = dict[str, float](), dict[str, None]()
    for prefix, where in {"": {}, **groups}.items():
        strata = select(statistics.strata(), where, study)
        metrics |= {prefix + name: statistics.pooled(each, strata).value for name, each in names.items()}
    view, entries = statistics.view, method_tables.joined(statistics)
    for measure in method_tables.leading_measures(statistics, results.performance):
        for entry in (each for each in entries if each.name == measure):
            estimands = np.full(len(entry.series), WHOLE) if view.has_many_estimands else view.estimand[entry.series]
            numbers, pools = np.unique(estimands, return_inverse=True)
            pooled = statistics.pooled_by(entry.statistic, entry.series, pools, len(numbers))
            for number, value in zip(numbers.tolist(), pooled.value.tolist(), strict=True):
                method, estimand = view.methods[view.method[entry.series[0]]], [*view.estimands, ""][number]
                metric = _performance_metric(statistics, method, measure, estimand, value)
                metrics[metric.name], columns[metric.shared_name or metric.name] = value, None
    return metrics, [*columns, *names][:12]
