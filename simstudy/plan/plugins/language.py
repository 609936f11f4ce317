"""What simstudy needs of a plugin language other than Python. `r/session.py` is the one for R.

To add one, write a class that follows `Language`, and name it in `LANGUAGES` in `workspace.py`.
"""

import abc
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from simstudy.errors import RunError

FILE_ACCESS = "simstudy.file_access"  # the audit event by which a language tells of a file: its kind, path and mode

Numbers: TypeAlias = float | dict[str, float]  # what a measure has returned, flattened


class ProcessEnded(RunError):
    """The language's process has crashed or quit, and the objects that it held are gone."""


class Part(NamedTuple):
    """One top-level statement of a script."""

    kind: Literal["function", "constant", "statement"]  # the first two count only for code that names them
    name: str  # that it defines, or ""
    file: str
    line: int
    text: str  # without comments or layout
    words: frozenset[str]  # the names that it takes from outside itself, and the words in its strings
    called_through: frozenset[str]  # other words through which it can be reached, as a class reaches its methods
    packages: frozenset[str]  # that it cannot do without
    is_dynamic: bool  # whether it can reach code that it does not name


class Signature(NamedTuple):
    defaults: dict[str, Any]  # by parameter. It is `inspect.Parameter.empty` for one that must be given
    takes_any_name: bool

    def parameters(self) -> dict[str, inspect.Parameter]:
        """Names such as `conf.level` are no Python names, so only the keys hold them."""
        kind = inspect.Parameter
        found = {name: kind("_", kind.KEYWORD_ONLY, default=each) for name, each in self.defaults.items()}
        return found | ({"...": kind("_", kind.VAR_KEYWORD)} if self.takes_any_name else {})


class Script(NamedTuple):
    """A file after it has been run, with the files that it has included."""

    parts: list[Part]
    functions: dict[str, Signature]
    read: list[tuple[str, str]]  # the kind and path of each other file or folder that running it has read


class Function(NamedTuple):
    file: str
    name: str


class ForeignObject(abc.ABC):
    """An object that stays in its language's process. It never changes, so a copy of it is itself."""

    def __deepcopy__(self, memo: object) -> "ForeignObject":
        return self

    @abc.abstractmethod
    def __len__(self) -> int:
        """Its number of rows."""

    @abc.abstractmethod
    def in_python(self) -> Any:
        """A new copy as a Python value. Raises TypeError, with the name of the part, if it cannot cross."""

    @abc.abstractmethod
    def numbers(self) -> Numbers:
        """As the result of a measure."""

    @abc.abstractmethod
    def fingerprint(self) -> bytes:
        """Equal for equal objects."""


class Outcome(NamedTuple):
    """How one call has ended."""

    value: Any = None
    error: Exception | None = None
    warnings: Sequence[Warning] = ()


class RepeatedCall(NamedTuple):
    """One stage of many replications."""

    function: Function
    arguments: Mapping[str, Any]
    inputs: Sequence[str]  # the names under which it takes the sample
    rng: Callable[[int, int], np.random.Generator]  # by replication and draw


class Repeated(NamedTuple):
    """One stage's calls in consecutive replications."""

    values: list[Numbers | None]  # None for the source, and where a call has failed or was not made
    troubled: dict[int, Outcome]  # by position, the calls that raised or warned
    seconds: float
    accesses: list[tuple[str, str, str]]  # as in the audit event


class Language(Protocol):
    """A lasting process that runs the functions of a study's scripts. It starts when it is first needed."""

    name: str  # also that of the package that stands for the language itself

    def __init__(self, folder: str, program: str | None, sources: dict[str, str]) -> None:
        """`sources` holds the text of scripts by file. Those in it are not read again, and new ones are added."""

    def load(self, file: str) -> Script:
        """Run a script once. Raises InputError if that fails."""

    def check_arguments(self, function: Function, names: Collection[str]) -> None:
        """Raises InputError for names that this language would misread."""

    def call(
        self,
        function: Function | ForeignObject,
        arguments: Mapping[str, Any],
        rng: np.random.Generator,
        *,
        as_numbers: bool,
        record: Path | None,
    ) -> Outcome:
        """The value is `ForeignObject`, `Numbers` or None. A `ForeignObject` function is what a simulator has returned.

        The language's generator is set from `rng`. Files that the call uses are told by the audit event. With
        `record`, a script that makes the call again in the language's debugger is first written under that name.
        """

    def repeat(
        self, stages: Sequence[RepeatedCall], replications: range, seconds: float, on_progress: Callable[[int], None]
    ) -> list[Repeated]:
        """Whole replications in one exchange, with the same numbers as `call` gives, until the time is up.

        The first stage is the source. `on_progress` is told how many calls have begun, also if the process ends.
        """

    def how_to_debug(self, record: Path) -> str:
        """A sentence on what to do with a call that was recorded."""

    def providers(self, words: Collection[str]) -> dict[str, list[str]]:
        """For each word that is a package, or a name in one that the scripts have attached, those packages."""

    def loaded_packages(self) -> set[str]: ...

    def package(self, name: str) -> tuple[str, list[str]]:
        """Its version, which is "" if it is not installed, and the packages that it requires."""

    def how_to_install(self, package: str) -> str: ...

    def close(self) -> None:
        """End the process. It starts again if it is needed."""
