"""Every key of a study, with its type, default and meaning. The checks, the JSON Schema and the docs read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from simstudy.errors import without_credentials
from simstudy.study import grid, tuning
from simstudy.study.drawing import Range, drawn_levels, is_drawn, range_of
from simstudy.study.interpolate import for_each_cell
from simstudy.study.keys import Levels, Plugin, is_function, key
from simstudy.support import limits
from simstudy.support.checks import whole_number

NO_SIMULATOR = "reference"  # the `simulator` of a study without any, whose sample is the reference itself
TRUTH = "truth"  # the name under which a function for the truth gives its values
STATISTIC = "statistic"  # the name under which a table's values serve as a factor
DEFAULT_POINTS = 128
# The columns that the frame and the other tables have beside those of the factors and the values.
ROW_COLUMNS = ("simulator", "replication", "draw", "fit_seconds", "sample_seconds", "error", "warning")
_TABLE_COLUMNS = ("replications", "failures", "warnings", "analysis", "performance", "estimate", "mcse", "used")
TAKEN_BY_COLUMNS = (*ROW_COLUMNS, *_TABLE_COLUMNS)
_SLURM = ("slurm",)
_AXES = ("box", "line")
_FACETED = (*_AXES, "curve", "ecdf", "qq", "heatmap", "lollipop", "scatter")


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

    kind: Literal[
        "box", "ecdf", "qq", "line", "heatmap", "nested_loop", "zip", "effects", "lollipop", "scatter", "curve"
    ] = key(None, "What to draw", required=True)
    name: str | None = key(None, "The file's name")
    title: str | None = key(None, "The title above it")
    y: list[str] = key([], "The values or statistics shown; in a zip plot, the methods", one_or_many=True)
    x: str | None = key(
        None, "The factor along the horizontal axis; down a lollipop", only=(*_AXES, "curve", "heatmap", "lollipop")
    )
    by: str | None = key(None, "The factor along the vertical axis", only=("heatmap",))
    hue: str | None = key(
        None, "The factor shown by colour", only=(*_AXES, "curve", "ecdf", "qq", "nested_loop", "lollipop", "scatter")
    )
    col: str | None = key(None, "The factor across the panels", only=(*_FACETED, "zip"))
    row: str | None = key(None, "The factor down the panels", only=(*_FACETED, "zip"))
    where: dict[str, Any] = key(
        {}, "The levels of the cells to show", only=(*_FACETED, "zip", "nested_loop", "effects")
    )
    label: str | None = key(None, "The name of the value's axis", only=(*_FACETED, "nested_loop"))
    reference: list[float] | None = key(
        None,
        "Heights of dashed lines, or the centre of a heatmap's colours",
        one_or_many=True,
        only=(*_AXES, "curve", "heatmap", "nested_loop", "lollipop"),
    )
    against: Literal["uniform", "normal"] | None = key(None, "The distribution to compare with", only=("qq",))
    log_x: bool = key(False, "A logarithmic horizontal axis", only=("line",))
    log_y: bool = key(False, "A logarithmic vertical axis", only=(*_AXES, "nested_loop"))
    share_y: Literal["row", "col", "all", "none"] | bool = key(
        True, "One vertical scale for all panels", only=(*_AXES, "curve")
    )
    labels: dict[str, Any] = key({}, "Names for this figure, beside the study's `labels`. `$\\tau^2$` is mathematics")
    size: list[float] | None = key(None, "Its width and height in inches", within="[1, 100]")
    style: Literal["colour", "black_and_white"] = key(
        "colour", "Without colour, greys, markers and dashes tell series apart"
    )


@dataclass(frozen=True)
class Pivot:
    """An entry of `tables` that lays out statistics by factors."""

    values: list[str] = key([], "The statistics or scores; `bias.mcse` is an error", required=True, one_or_many=True)
    rows: list[str] = key(
        [], "The factors down the table, outermost first. `statistic` places the values", one_or_many=True
    )
    columns: list[str] = key([], "The factors across it. One that is in neither is pooled", one_or_many=True)
    where: dict[str, Any] = key({}, "The levels of the cells to show")
    name: str | None = key(None, "The files' name")
    title: str | None = key(None, "A line above it")
    labels: dict[str, Any] = key({}, "Names for this table, beside the study's `labels`")
    order: dict[str, list[Any]] = key({}, "By factor, the levels that come first")
    mcse: Literal["brackets", "note", "none"] = key(
        "brackets", "Where Monte Carlo errors stand; `note` gives the largest"
    )
    digits: int | dict[str, int] | None = key(
        None, "Decimals, for all values or by value; by default those that the MCSE supports", least=0, most=15
    )
    percent: bool | list[str] = key(False, "Show rates and the relative bias as percentages, or the values listed")
    bold: Literal["best", "outside"] | dict[str, Literal["best", "outside", "lowest", "highest"]] | None = key(
        None, "The best method, or rates outside the Monte Carlo band of their nominal value; or such a rule by value"
    )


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
    detach: bool = key(False, "Submit the parent as a job too, and return at once", only=_SLURM)
    requeue: int = key(10, "How often a detached parent may queue itself again at its time limit", least=0, only=_SLURM)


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
    """A checked study: ranges, drawn points and `_each_` are written out, and every plugin is a mapping.

    `config` is the same as a mapping, in which drawn factors and `_each_` stand as they were written.
    """

    defaults: list[Any] = key([], "Hydra's defaults list: the configs that this one builds on", composes=True)
    name: str = key(None, "The folder under `output` and the MLflow experiment; by default the file's name")
    description: str = key("", "A line for the report and MLflow")
    sizes: dict[str, Any] = key({}, "Named sets of changes, such as `quick: {replications: 5}`", composes=True)
    size: str | None = key(None, "Which of `sizes` applies; by default the first. Figures of `quick` are marked")
    seed: int = key(1, "The seed from which all random numbers follow", least=0)
    params: Any = key({}, "Your own values, for `${params.key}`")
    factors: dict[str, Levels] = key(
        {},
        (
            "Levels by name, all crossed: numbers, text, booleans, lists. `{from: 1, to: 9, by: 2}` includes both "
            "ends. `{from: 20, to: 500, draw: log, whole: true}` is drawn; `draw` may also be `uniform`"
        ),
    )
    points: int | None = key(
        None, f"How many points the drawn factors get; by default {DEFAULT_POINTS}", most=limits.POINTS
    )
    together: list[Any] = key([], "Groups of factors that advance as one: `[[skewness, kurtosis]]`")
    exclude: list[dict[str, Any]] = key(
        [],
        (
            "Cells to leave out: `[{N: 20, shape: [a, b], rho: {from: 0.8}}]`. `simulator`, `method` and "
            "`estimand` count as factors"
        ),
    )
    replications: int | str = key(100, "Data sets for each cell: a number, or one by cell as in `${cell.reps}`")
    draws: int = key(1, "Samples to draw from each fitted simulator")
    sample_size: int | str | None = key(None, "Rows in a sample, or `${cell.N}`; by default the reference's")
    precision: Precision | None = key(None, "Run each cell until a statistic has this Monte Carlo error")
    prepare: Plugin | None = key(None, "Runs once a cell on each worker. Plugins that name `prepared` get its result")
    source: Plugin = key(None, "The function that draws the data. Required")
    simulators: dict[str, Plugin] = key(
        {},
        "Objects, by name, that learn from the source's data and draw the samples. "
        "Without any, the column `simulator` reads `reference`",
    )
    methods: dict[str, Plugin] = key(
        {},
        (
            "Measures by name that return `estimate`, `se`, `df`, `lower`, `upper`, `p_value` or scores. "
            "The others are compared with the first. An argument `{_each_: [1, 2]}` makes one method for each value"
        ),
    )
    truth: Any = key(
        None, "A number, a list or named numbers, a value's name, or a plugin that computes it once a cell"
    )
    null_value: Any = key(0, "The truth under the null hypothesis: a number, or a list or named numbers by estimand")
    require: list[str] = key([], "Scores that must be true, or the row is that method's failure", one_or_many=True)
    measures: dict[str, Plugin] = key(
        {}, "Functions, by name, that compute values from a sample. A study needs a measure or a method"
    )
    inputs: list[str] = key([], "Files that plugins open by themselves on a cluster, or from C or a child process")
    alpha: float = key(0.05, "The level of tests. A p-value at or below it rejects", within="(0, 1)")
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
    tables: list[Pivot | Plugin] = key(
        [], "Tables in your own layout, or functions of the results that return tables", one_or_many=True
    )
    claims: list[Plugin] = key(None, "Functions of the results that return claims", one_or_many=True)
    jobs: int = key(-1, "How many workers to use; -1 is one for each core", least=-1, most=10_000)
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

    def __post_init__(self) -> None:
        written_out: dict[str, Any] = {}
        if any(map(is_drawn, self.factors.values())):
            written_out["factors"] = self.factors | drawn_levels(self.drawn, self.points or DEFAULT_POINTS, self.seed)
        for section, variants in self.variants.items():
            if any(each.values for each in variants.values()):
                written_out[section] = {label: each.spec for label, each in variants.items()}
        for name, value in written_out.items():
            object.__setattr__(self, name, value)

    @cached_property
    def drawn(self) -> dict[str, Range]:
        """The drawn factors. Their levels in `factors` advance as one, from point to point."""
        factors = self.config.get("factors") or {}
        return {name: range_of(name, written) for name, written in factors.items() if is_drawn(written)}

    @cached_property
    def variants(self) -> dict[str, dict[str, tuning.Variant]]:
        """For the methods, the simulators and the measures: what each of their names was written as."""
        taken, found = {*self.factors, *TAKEN_BY_COLUMNS, "method", "estimand", STATISTIC}, {}
        for section in ("methods", "simulators", "measures"):
            found[section] = tuning.variants_in(section, getattr(self, section), taken)
            taken |= {factor for each in found[section].values() for factor in each.levels}
        return found

    @cached_property
    def tuning_factors(self) -> dict[str, str]:
        """The arguments with `_each_`, which serve as factors. Each has the factor that it refines."""
        owners = {"methods": self.method_factor, "simulators": "simulator"}
        return {
            name: owner
            for section, owner in owners.items()
            for each in self.variants[section].values()
            for name in each.levels
        }

    def variant(self, factor: str, label: str) -> tuning.Variant:
        """`factor` is "simulator" or the methods' factor."""
        return self.variants["simulators" if factor == "simulator" else "methods"].get(label) or tuning.Variant(
            label, (), {}
        )

    def with_tuning(self, factor: str, label: str) -> dict[str, Any]:
        """The level of a simulator or method, with the levels of the tuning factors that refine it."""
        own = dict.fromkeys((name for name, owner in self.tuning_factors.items() if owner == factor), tuning.NOT_TUNED)
        return {factor: label, **own, **self.variant(factor, label).levels} if own else {factor: label}

    def labels_meant_by(self, factor: str, wanted: Any) -> Any:
        """In a selection, the name of a simulator or method with `_each_` stands for all its variants."""
        variants = self.variants["simulators" if factor == "simulator" else "methods"]
        names = wanted if isinstance(wanted, list) else [wanted]
        meant = [[label for label, each in variants.items() if each.written_name == name] or [name] for name in names]
        return [label for labels in meant for label in labels]

    @cached_property
    def replications_by_cell(self) -> list[int]:
        """With `precision`, those of the first round."""
        counts = for_each_cell(self.config, self.replications, self.cells)
        checked = {
            id(each): whole_number("replications", each) for each in {id(each): each for each in counts}.values()
        }
        return [checked[id(each)] for each in counts]

    def most_replications(self, cell_number: int) -> int:
        """That a cell can reach."""
        return self.precision.max_replications if self.precision else self.replications_by_cell[cell_number]

    @cached_property
    def cells(self) -> list[grid.Cell]:
        """Those that `exclude` leaves."""
        groups = [*self.together, list(self.drawn)] if self.drawn else self.together
        return [cell for cell in grid.cross(self.factors, groups) if self.simulators_in(cell)]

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
        written, entries = {}, dict.fromkeys(self.methods, Analysis())
        for name, entry in self.performance.items():
            for label in self.labels_meant_by("method", name):
                written[label], entries[label] = (self.config.get("performance") or {}).get(name), entry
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

    @property
    def all_factors(self) -> list[str]:
        """All by which a figure or a table can go."""
        of_methods = [self.method_factor, "estimand"] if self.analyses else []
        return list(dict.fromkeys([*self.factors, "simulator", *of_methods, *self.tuning_factors]))

    @cached_property
    def exclusions(self) -> dict[str, list[Callable[[Mapping[str, Any]], bool]]]:
        """By what they leave out: a whole unit, a method, or only an estimand."""
        tests: dict[str, list[Callable[[Mapping[str, Any]], bool]]] = {"unit": [], "method": [], "estimand": []}
        for partial_cell in self.exclude:
            no_factors = partial_cell.keys() - self.factors.keys()
            named = {self.tuning_factors.get(name, name) for name in no_factors}
            narrowest = next((name for name in ("estimand", "method") if name in named), "unit")
            meant = {
                name: self.labels_meant_by(name, partial_cell[name]) for name in no_factors & {"method", "simulator"}
            }
            tests[narrowest].append(grid.matcher(partial_cell | meant))
        return tests

    def simulators_in(self, cell: grid.Cell) -> list[str]:
        """Those that are not excluded from a cell, and for which something is left to measure."""
        names = list(self.simulators or [NO_SIMULATOR])
        if not self.exclude:
            return names
        kept = []
        for name in names:
            levels = {**cell, **self.with_tuning("simulator", name)}
            is_excluded = any(matches(levels) for matches in self.exclusions["unit"])
            if not is_excluded and (self.measures or self.methods.keys() & self.measured_in(cell, name)):
                kept.append(name)
        return kept

    def measured_in(self, cell: grid.Cell, simulator: str) -> list[str]:
        """The names in `measured`, less the methods that are excluded from this cell and simulator."""
        tests = self.exclusions["method"]
        if not tests:
            return list(self.measured)
        levels = {**cell, **self.with_tuning("simulator", simulator)}
        return [
            name
            for name in self.measured
            if name not in self.methods
            or not any(matches(levels | self.with_tuning("method", name)) for matches in tests)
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
