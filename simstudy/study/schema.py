"""Every key of a study, with its type, default and meaning. The checks, the JSON Schema and the docs read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from simstudy.errors import without_credentials
from simstudy.study import grid
from simstudy.study.keys import Levels, Plugin, is_function, key

NO_SIMULATOR = "reference"  # the `simulator` of a study without any, whose sample is the reference itself
TRUTH = "truth"  # the name under which a function for the truth gives its values
_SLURM = ("slurm",)
_AXES = ("box", "line")
_FACETED = (*_AXES, "ecdf", "qq", "heatmap", "lollipop", "scatter")


@dataclass(frozen=True)
class Precision:
    """The keys under `precision`."""

    value: str = key(None, "The statistic whose Monte Carlo error counts", required=True)
    mcse: float = key(None, "The error to reach", required=True, within="(0, inf]")
    max_replications: int = key(None, "The most that a cell may take", required=True)


@dataclass(frozen=True)
class Analysis:
    """An entry of `performance`. Each key but `versus` and `report` may be an interpolation of the cell."""

    estimate: str | None = key(None, "The value that holds the estimate")
    se: str | None = key(None, "The value that holds its standard error")
    df: float | str | None = key(None, "The degrees of freedom of Wald intervals, or the value that holds them")
    lower: str | None = key(None, "The value that holds the interval's lower end")
    upper: str | None = key(None, "The value that holds its upper end")
    p_value: str | None = key(None, "The value that holds the p-value")
    truth: Any = key(None, "As the study's `truth`, which is its default, but no function")
    null_value: Any = key(0, "As the study's `null_value`, which applies unless this is given")
    level: float | str | None = key(None, "The level of Wald intervals; 1 − α by default")
    versus: str | None = key(None, "The entry to compare with; for a method, the first method")
    report: list[str] = key([], "As the study's `report`, which is its default")


@dataclass(frozen=True)
class Figure:
    """An entry of `figures`. A new kind is named here, and drawn by a function in the table of `plots/figures.py`."""

    kind: Literal["box", "ecdf", "qq", "line", "heatmap", "nested_loop", "zip", "effects", "lollipop", "scatter"] = key(
        None, "What to draw", required=True
    )
    name: str | None = key(None, "The file's name")
    title: str | None = key(None, "The title above it")
    y: list[str] = key([], "The values or statistics shown; in a zip plot, the methods", one_or_many=True)
    x: str | None = key(
        None, "The factor along the horizontal axis; down a lollipop", only=(*_AXES, "heatmap", "lollipop")
    )
    by: str | None = key(None, "The factor along the vertical axis", only=("heatmap",))
    hue: str | None = key(
        None, "The factor shown by colour", only=(*_AXES, "ecdf", "qq", "nested_loop", "lollipop", "scatter")
    )
    col: str | None = key(None, "The factor across the panels", only=(*_FACETED, "zip"))
    row: str | None = key(None, "The factor down the panels", only=(*_FACETED, "zip"))
    where: dict[str, Any] = key({}, "The levels of the cells to show", only=(*_FACETED, "zip", "nested_loop"))
    label: str | None = key(None, "The name of the value's axis", only=(*_FACETED, "nested_loop"))
    reference: list[float] | None = key(
        None,
        "Heights of dashed lines, or the centre of a heatmap's colours",
        one_or_many=True,
        only=(*_AXES, "heatmap", "nested_loop", "lollipop"),
    )
    against: Literal["uniform", "normal"] | None = key(None, "The distribution to compare with", only=("qq",))
    log_x: bool = key(False, "A logarithmic horizontal axis", only=("line",))
    log_y: bool = key(False, "A logarithmic vertical axis", only=(*_AXES, "nested_loop"))
    share_y: Literal["row", "col", "all", "none"] | bool = key(True, "One vertical scale for all panels", only=_AXES)


@dataclass(frozen=True)
class BackendSettings:
    """The keys under `backend`. Each name has its class in `execution/backends/table.py`."""

    name: Literal["local", "dask", "slurm"] = key("local", "Where the workers run")
    address: str | None = key(None, "A running scheduler; without one, a local cluster on loopback", only=("dask",))
    connect_seconds: float = key(10, "How long to try the scheduler", only=("dask",))
    wait_seconds: float | None = key(600, "How long to wait for the first worker", only=("dask",))
    jobs: int = key(4, "How many jobs to keep in the queue", most=10_000, only=_SLURM)
    cores: int = key(1, "Cores of a job, each with a worker", most=10_000, only=_SLURM)
    memory: str | None = key(None, "Memory of a job, such as `4GB`; by default the partition's", only=_SLURM)
    walltime: str = key("01:00:00", "A job's time limit, as `sbatch --time` takes it", only=_SLURM)
    partition: str | None = key(None, "The partition; by default the cluster's", only=_SLURM)
    account: str | None = key(None, "The account to charge", only=_SLURM)
    directives: list[str] = key([], "More options of `sbatch`, such as `--qos=long`", one_or_many=True, only=_SLURM)
    host: str | None = key(None, "The address at which the nodes reach this machine; by default its name", only=_SLURM)
    tls: bool = key(True, "Admit only this sweep's jobs, by temporary certificates", only=_SLURM)


Backend = BackendSettings  # the name that pickles of earlier releases hold


@dataclass(frozen=True)
class Tracking:
    """The keys under `tracking`."""

    name: Literal["mlflow", "off"] = key("mlflow", "Whether to log to MLflow")
    uri: str | None = key(
        None, "A server; by default `MLFLOW_TRACKING_URI`, then `<output>/mlflow.db`", only=("mlflow",)
    )
    wait: bool = key(
        True,
        "Whether a run waits until all is logged. If not, `simstudy track` or `ui` logs the rest",
        only=("mlflow",),
    )


@dataclass(frozen=True)
class Study:
    """A checked study: ranges are written out and every plugin is a mapping. `config` is the same as a mapping."""

    defaults: list[Any] = key([], "Hydra's defaults list: the configs that this one builds on", composes=True)
    name: str = key(None, "The folder under `output` and the MLflow experiment; by default the file's name")
    description: str = key("", "A line for the report and MLflow")
    sizes: dict[str, Any] = key({}, "Named sets of changes, such as `quick: {replications: 5}`", composes=True)
    size: str | None = key(None, "Which of `sizes` applies; by default the first. Figures of `quick` are marked")
    seed: int = key(1, "The root of every random stream", least=0)
    params: Any = key({}, "Your own values, for `${params.key}`")
    factors: dict[str, Levels] = key(
        {},
        "Levels by name, all crossed: numbers, text, booleans, lists. `{from: 1, to: 9, by: 2}` includes both ends",
    )
    together: list[Any] = key([], "Groups of factors that advance as one: `[[skewness, kurtosis]]`")
    exclude: list[dict[str, Any]] = key(
        [],
        "Partial cells to leave out: `[{N: 20, shape: [a, b]}]`. `simulator`, `method` and `estimand` count as factors",
    )
    replications: int = key(100, "References drawn in each cell")
    draws: int = key(1, "Samples drawn from each fitted model")
    sample_size: int | str | None = key(None, "Rows in a sample, or `${cell.N}`; by default the reference's")
    precision: Precision | None = key(None, "Run each cell until a statistic has this Monte Carlo error")
    prepare: Plugin | None = key(None, "Runs once a cell on each worker. Plugins that name `prepared` get its result")
    source: Plugin = key(None, "The plugin that returns the reference. Required")
    simulators: dict[str, Plugin] = key(
        {}, "Plugins by name. Without any, the sample is the reference, and `simulator` reads `reference`"
    )
    methods: dict[str, Plugin] = key(
        {},
        (
            "Measures by name that return `estimate`, `se`, `df`, `lower`, `upper`, `p_value` or scores. "
            "The others are compared with the first"
        ),
    )
    truth: Any = key(
        None, "A number, a list or named numbers, a value's name, or a plugin that computes it once a cell"
    )
    null_value: Any = key(0, "The truth under the null hypothesis: a number, or a list or named numbers by estimand")
    require: list[str] = key([], "Scores that must be true, or the row is that method's failure", one_or_many=True)
    measures: dict[str, Plugin] = key({}, "Plugins by name. At least one, or a method, is required")
    inputs: list[str] = key([], "Files that plugins open by themselves on a cluster, or from C or a child process")
    alpha: float = key(0.05, "For rejection rates. p ≤ α rejects", within="(0, 1)")
    performance: dict[str, Analysis] = key({}, "By name, the values from which to compute performance measures")
    report: list[str] = key(
        [], "The performance measures and scores in tables, such as `[bias, power@0.01]`; by default the usual"
    )
    summaries: dict[str, Plugin] = key({}, "Performance measures of your own, by name")
    complete_cases: bool = key(False, "Judge the methods only on the rows in which all of them succeeded")
    drop_wild: bool = key(False, "Leave wild estimates out of the performance measures")
    labels: dict[str, Any] = key({}, "Names for factors, levels and values in figures")
    figures: list[Figure | Plugin] | None = key(
        None, "What to draw; by default the methods' performance, boxplots and the effects"
    )
    tables: list[Plugin] = key([], "Functions of the results that return tables", one_or_many=True)
    claims: list[Plugin] = key(None, "Functions of the results that return claims", one_or_many=True)
    jobs: int = key(-1, "Workers; -1 is one for each core", least=-1, most=10_000)
    timeout: float | None = key(
        None,
        "Seconds for one replication of one simulator, all its draws and a first compilation included",
        within="(0, inf]",
    )
    retry_failed: bool = key(False, "Compute stored failures again")
    reuse: bool = key(False, "Keep stored rows that are stale, as after a library's upgrade. The report says so")
    rscript: str | None = key(None, "The `Rscript` that runs R plugins; by default the one on the path")
    output: str = key("results/runs", "The folder for the store, the sweeps and MLflow's database")
    backend: BackendSettings = key({}, "`local`, `dask` or `slurm`")
    tracking: Tracking = key({}, "`mlflow` or `off`")

    config: Mapping[str, Any] = field(default_factory=dict, repr=False)
    folder: Path | None = None  # where the study's own modules and data lie
    command: tuple[str, ...] = ()  # the study and overrides that give it again; empty for a mapping

    @property
    def most_replications(self) -> int:
        """That any cell can reach."""
        return self.precision.max_replications if self.precision else self.replications

    @cached_property
    def cells(self) -> list[grid.Cell]:
        """Those that `exclude` leaves."""
        return [cell for cell in grid.cross(self.factors, self.together) if self.simulators_in(cell)]

    @cached_property
    def measured(self) -> dict[str, Plugin]:
        """All that is called on each sample. A function for the truth is, though it runs only once."""
        measured = self.methods | self.measures
        if is_function(self.truth):
            measured[TRUTH] = self.truth
        return measured

    @property
    def plugins(self) -> list[Plugin]:
        """All that compute rows, and the summaries."""
        once = [self.prepare] if self.prepare else []
        return [self.source, *once, *self.simulators.values(), *self.measured.values(), *self.summaries.values()]

    @cached_property
    def analyses(self) -> dict[str, Analysis]:
        """The methods and the entries of `performance`. An entry under a method's name adds to that method."""
        truth = TRUTH if is_function(self.truth) else self.truth
        baseline = next(iter(self.methods), None)
        written = self.config.get("performance") or {}
        entries = {**dict.fromkeys(self.methods, Analysis()), **self.performance}
        return {
            name: replace(
                each,
                truth=truth if each.truth is None else each.truth,
                null_value=each.null_value if "null_value" in (written.get(name) or {}) else self.null_value,
                versus=each.versus or (baseline if name in self.methods else None),
            )
            for name, each in entries.items()
        }

    @property
    def method_factor(self) -> str:
        """The name under which the methods serve as a factor."""
        return "analysis" if "method" in self.factors else "method"

    @cached_property
    def _exclusions(self) -> dict[str, list[Callable[[Mapping[str, Any]], bool]]]:
        """By what they leave out: a whole unit, a method, or only an estimand."""
        tests: dict[str, list[Callable[[Mapping[str, Any]], bool]]] = {"unit": [], "method": [], "estimand": []}
        for partial_cell in self.exclude:
            no_factors = partial_cell.keys() - self.factors.keys()
            narrowest = next((name for name in ("estimand", "method") if name in no_factors), "unit")
            tests[narrowest].append(grid.matcher(partial_cell))
        return tests

    def simulators_in(self, cell: grid.Cell) -> list[str]:
        """Those that are not excluded from a cell, and for which something is left to measure."""
        names = list(self.simulators or [NO_SIMULATOR])
        if not self.exclude:
            return names
        kept = []
        for name in names:
            is_excluded = any(matches({**cell, "simulator": name}) for matches in self._exclusions["unit"])
            if not is_excluded and (self.measures or self.methods.keys() & self.measured_in(cell, name)):
                kept.append(name)
        return kept

    def measured_in(self, cell: grid.Cell, simulator: str) -> list[str]:
        """The names in `measured`, less the methods that are excluded from this cell and simulator."""
        tests, levels = self._exclusions["method"], {**cell, "simulator": simulator}
        return [
            name
            for name in self.measured
            if name not in self.methods or not any(matches({**levels, "method": name}) for matches in tests)
        ]

    def shareable_config(self) -> dict[str, Any]:
        """The config without credentials, for anything that is printed or written."""
        config = dict(self.config)
        for group in GROUPS:
            config[group] = {
                name: without_credentials(value) if isinstance(value, str) else value
                for name, value in config[group].items()
            }
        return config


# The sections that an override such as `backend=dask` chooses a variant of.
GROUPS: dict[str, type] = {"backend": BackendSettings, "tracking": Tracking}
