"""R as a `Language`: each method here is one kind of request, which `bridge/main.R` answers."""

import contextlib
import inspect
import os
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.plan.plugins.foreign import fitted_object
from simstudy.plan.plugins.language import (
    FILE_ACCESS,
    ForeignObject,
    Function,
    Numbers,
    Outcome,
    Part,
    ProcessEnded,
    Repeated,
    RepeatedCall,
    Script,
    Signature,
)
from simstudy.plan.plugins.r import results, serialized, values
from simstudy.plan.plugins.r.process import RProcess, find_rscript
from simstudy.plan.plugins.r.serialized import INTEGER, LIST, Vector, named_list, texts
from simstudy.support.checks import Array

_PREFIX = "R:"  # tells its packages from Python's
# .Random.seed starts with the kinds (Mersenne-Twister, inversion, rejection), and a position that is past the end.
_SEED_START, _SEED_WORDS = (10403, 624), 624


class RError(Exception):
    """An error in R, with the calls that led to it."""


class RWarning(Warning):
    """What `warning()` has said."""


class RMessage(Warning):
    """What `message()` has said. lme4 tells of a singular fit in this way."""


class RObject(ForeignObject):
    """An object that R keeps under a number, until this is no longer used."""

    def __init__(self, session: "RSession", number: int, rows: int, name: str) -> None:
        self._session, self._number, self._rows, self._name = session, number, rows, name
        self._unused = session.unused_objects  # each process has a list of its own
        self._fetched: dict[str, Outcome] = {}

    def __del__(self) -> None:
        self._unused.append(self._number)

    def __len__(self) -> int:
        return self._rows

    def number_in(self, session: "RSession") -> int:
        if self._unused is not session.unused_objects:
            raise RError(f"R has ended since it made {self._name}")
        return self._number

    def _fetch(self, form: str) -> Any:
        if form not in self._fetched:
            self._fetched[form] = self._session.fetch(self, form, self._name)
        value, error, _ = self._fetched[form]
        if error:
            raise TypeError(str(error))
        return value

    def in_python(self) -> Any:
        return values.from_r(self._fetch("plain"))

    def numbers(self) -> Numbers:
        return _numbers(self._fetch("numbers"))

    def fingerprint(self) -> bytes:
        return bytes(self._fetch("bytes").data)


class RSession:
    """See `Language` for what each method does.

    Attributes:
        unused_objects: the numbers of those that R may forget. They go with the next request.
    """

    name = "R"

    def __init__(self, folder: str, program: str | None, sources: dict[str, str]) -> None:
        self.unused_objects: list[int] = []
        self._folder, self._sources = folder, sources
        self._rscript = find_rscript(program, folder)
        self._process: RProcess | None = None
        self._scripts: dict[str, Script] = {}
        self._drawing: set[Function] = set()  # those that have been seen to draw random numbers
        self._version = ""
        self._libraries: list[str] = []
        self._loaded: dict[str, str] = {}  # the folder of each package that R has loaded

    def _ask(self, action: str, while_waiting: Callable[[], None] | None = None, **fields: Any) -> dict[str, Any]:
        process = self._process or self._start()
        count = len(self.unused_objects)  # more may come at any moment, from the garbage collector
        unused = Vector(INTEGER, self.unused_objects[:count])
        request = serialized.dump(named_list({"action": texts([action]), "unused": unused, **fields}))
        del self.unused_objects[:count]
        try:
            reply = process.ask(request, while_waiting).fields()
        except BaseException:  # after a Ctrl-C too, no later reply could be matched to its request
            self.close()
            raise
        if "packages" in reply:
            self._version, self._libraries = reply["version"].data[0], reply["libraries"].data
            self._loaded = reply["packages"].fields()
        return dict(reply)

    def _start(self) -> RProcess:
        self._process = process = RProcess(self._rscript, self._folder)
        for file in self._scripts:
            self._run_script(file)
        return process

    def close(self) -> None:
        process, self._process, self.unused_objects = self._process, None, []
        if process:
            process.close()

    def load(self, file: str) -> Script:
        if file not in self._scripts:
            self._scripts[file] = _script(self._run_script(file))
        return self._scripts[file]

    def _run_script(self, file: str) -> dict[str, Any]:
        known = Vector(serialized.TEXT, list(self._sources.values()), {"names": texts(list(self._sources))})
        try:
            reply = self._ask("load", file=texts([file]), folder=texts([self._folder]), sources=known)
        except ProcessEnded as error:
            raise InputError(f"Running {file} with {self._rscript} failed: {error}. It must be R 4 or later.") from None
        if reply.get("missing_package"):
            package = reply["missing_package"].data[0]
            raise InputError(f"{file} needs {self.how_to_install(_PREFIX + package)}")
        if reply.get("error"):
            raise InputError(reply["error"].data[0])
        self._sources |= reply["sources"].fields()
        _announce(_accesses(reply["accesses"]))
        return reply

    def check_arguments(self, function: Function, names: Collection[str]) -> None:
        parameters = self.load(function.file).functions[function.name].defaults
        for name in names:
            longer = [each for each in parameters if each.startswith(name) and each not in names]
            if name not in parameters and longer:
                raise InputError(f"R could take the argument {name} for {longer[0]}. Give that one too, or rename it.")

    def call(
        self,
        function: Function | ForeignObject,
        arguments: Mapping[str, Any],
        rng: np.random.Generator,
        *,
        as_numbers: bool,
        record: Path | None,
    ) -> Outcome:
        fields = {**self._describe(function, arguments), "seed": Vector(INTEGER, _seeds([rng])[0])}
        if record:
            fields["record"] = texts([str(record)])
        reply = self._ask("measure" if as_numbers else "keep", **fields)
        if "accesses" in reply:
            _announce(_accesses(reply["accesses"]))
        outcome = _troubles(reply["troubles"]).get(0, Outcome()) if "troubles" in reply else Outcome()
        value = reply.get("value")
        if value is None:
            return outcome
        if not as_numbers:
            name = f"the result of {function.name}" if isinstance(function, Function) else "the simulator's sample"
            number, rows = value.data.tolist()
            return outcome._replace(value=RObject(self, number, rows, name))
        try:
            return outcome._replace(value=_numbers(value))
        except ValueError as error:
            return outcome._replace(error=error)

    def _describe(self, function: Function | ForeignObject, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of a request that say what to call."""
        sent: dict[str, Vector | None] = {}
        kept: dict[str, int] = {}
        for name, given in arguments.items():
            value = fitted_object(given)
            if isinstance(value, RObject):
                kept[name] = value.number_in(self)
            elif name == "condition" and type(value) is dict:  # SimDesign gives it as a row of its design
                sent[name] = values.one_row_frame(value)
            else:
                sent[name] = values.to_r(value, name)
        if isinstance(function, Function):
            target = texts(function)
        else:
            assert isinstance(function, RObject)
            target = Vector(INTEGER, [function.number_in(self)])
        numbers = Vector(INTEGER, list(kept.values()), {"names": texts(list(kept))})
        return {"target": target, "arguments": named_list(sent), "kept": numbers if kept else None}

    def fetch(self, held: RObject, form: str, name: str) -> Outcome:
        """`form` is "plain", "numbers" or "bytes". `name` is for messages."""
        number = Vector(INTEGER, [held.number_in(self)])
        reply = self._ask("fetch", number=number, form=texts([form]), name=texts([name]))
        return Outcome(reply.get("value"), RError(reply["error"].data[0]) if "error" in reply else None)

    def repeat(
        self, stages: Sequence[RepeatedCall], replications: range, seconds: float, on_progress: Callable[[int], None]
    ) -> list[Repeated]:
        """Most methods draw nothing, and their generator states would be much of the cost.

        So a method gets none until it is seen to draw. R then drops that replication and ends the exchange.
        """
        self._drawing.add(stages[0].function)
        described = []
        for function, arguments, inputs, rng in stages:
            fields = {**self._describe(function, arguments), "inputs": texts(inputs)}
            if function in self._drawing:
                fields["seeds"] = Vector(LIST, _seeds([rng(replication, 0) for replication in replications]))
            described.append(named_list(fields))
        progress_file = (self._process or self._start()).progress_file
        progress_file.unlink(missing_ok=True)  # emptying it would make some file systems write it to the disk
        progress_file.touch()
        reply = self._ask(
            "repeat",
            while_waiting=lambda: on_progress(progress_file.stat().st_size),
            stages=Vector(LIST, described),
            seconds=values.to_r(seconds, "seconds"),
        )
        self._drawing.update(stages[number - 1].function for number in reply["drew_unseeded"].data.tolist())
        count = int(reply["count"].data[0])
        if not count:
            return self.repeat(stages, replications, seconds, on_progress)
        return [_repeated(each.fields(), count) for each in reply["stages"].data]

    def how_to_debug(self, record: Path) -> str:
        return f'To step through one in R: source("{record}.R")'

    def providers(self, words: Collection[str]) -> dict[str, list[str]]:
        found = self._ask("providers", words=texts(sorted(words)))["value"].fields()
        return {word: [_PREFIX + name for name in packages.data] for word, packages in found.items()}

    def loaded_packages(self) -> set[str]:
        return {_PREFIX + name for name in self._loaded}

    def package(self, name: str) -> tuple[str, list[str]]:
        if name == self.name:
            return self._version, []
        name = name.removeprefix(_PREFIX)
        folders = (
            [self._loaded[name]] if name in self._loaded else [os.path.join(each, name) for each in self._libraries]
        )
        for folder in folders:
            with contextlib.suppress(OSError):
                file = os.path.join(folder, "DESCRIPTION")
                return _description(file, os.stat(file).st_mtime_ns)
        return "", []

    def how_to_install(self, package: str) -> str:
        name = package.removeprefix(_PREFIX)
        return f'the R package {name}, which is not installed. In R, run: install.packages("{name}")'


@cache
def _description(file: str, time_of_change: int) -> tuple[str, list[str]]:
    """A package's version and requirements. One from a repository often changes without a new number."""
    text = Path(file).read_text(encoding="utf-8", errors="replace")
    fields = dict(re.findall(r"(?m)^(\w+):\s*(.*(?:\n[ \t].*)*)", text))
    version = "+".join(fields[key].strip()[:12] for key in ("Version", "RemoteSha") if key in fields)
    required = re.findall(r"(?:^|,)\s*([\w.]+)", f"{fields.get('Depends', '')},{fields.get('Imports', '')}")
    return version, [_PREFIX + name for name in required if name != "R"]


def _seeds(generators: Sequence[np.random.Generator]) -> Array:
    """R's whole generator state for each call. The 31 bits of set.seed would collide within 100,000 replications."""
    states = np.empty((len(generators), 1 + _SEED_WORDS // 2), np.uint64)
    for state, rng in zip(states, generators, strict=True):
        state[1:] = rng.bit_generator.random_raw(_SEED_WORDS // 2)
    words = states.view(np.int32)
    words[:, :2] = _SEED_START
    return words


def _numbers(vector: Vector) -> Numbers:
    return _rows(vector.attribute("names"), vector.data.reshape(1, -1))[0]


def _rows(names: list[str | None] | None, numbers: Any) -> list[Any]:
    """The results of several calls that gave the same names. Raises ValueError if two of those are alike."""
    with np.errstate(invalid="ignore"):
        numbers = numbers * 1.0  # R's NA is a NaN on which later arithmetic would warn
    if not names and numbers.shape[1] == 1:
        return list(numbers[:, 0].tolist())
    fields = results.fields_of(tuple(names or [None] * numbers.shape[1]))
    return [dict(zip(fields, row, strict=True)) for row in numbers.tolist()]


def _troubles(table: Vector) -> dict[int, Outcome]:
    """By the position of the call."""
    found: dict[int, Outcome] = {}
    positions, kinds, messages = (each.data for each in table.data)
    for position, kind, message in zip(positions.tolist(), kinds, messages, strict=True):
        outcome = found.get(position, Outcome())
        if kind == "error":
            found[position] = outcome._replace(error=RError(message))
        else:
            warning = RWarning(message) if kind == "warning" else RMessage(message)
            found[position] = outcome._replace(warnings=(*outcome.warnings, warning))
    return found


def _repeated(reply: dict[str, Any], count: int) -> Repeated:
    found: list[Numbers | None] = [None] * count
    troubled = _troubles(reply["troubles"])
    for group in reply["groups"].data:
        names, positions, numbers = group.data
        positions = positions.data.tolist()
        try:
            rows = _rows(names and names.data, numbers.data.reshape(len(positions), -1))
        except ValueError as error:
            troubled |= {each: troubled.get(each, Outcome())._replace(error=error) for each in positions}
            continue
        for position, row in zip(positions, rows, strict=True):
            found[position] = row
    return Repeated(found, troubled, float(reply["seconds"].data[0]), _accesses(reply["accesses"]))


def _accesses(table: Vector) -> list[tuple[str, str, str]]:
    return list(zip(*(each.data for each in table.data), strict=True))


def _announce(accesses: list[tuple[str, str, str]]) -> None:
    for access in accesses:
        sys.audit(FILE_ACCESS, *access)


def _script(reply: dict[str, Any]) -> Script:
    parts = []
    for each in reply["parts"].data:
        part = {name: value.data for name, value in each.fields().items()}
        parts.append(
            Part(
                kind=part["kind"][0],
                name=part["name"][0],
                file=part["file"][0],
                line=int(part["line"][0]),
                text=part["text"][0],
                words=frozenset(part["words"]),
                called_through=frozenset(part["called_through"]),
                packages=frozenset(_PREFIX + name for name in part["packages"]),
                is_dynamic=bool(part["is_dynamic"][0]),
            )
        )
    functions = {}
    for name, parameters in reply["functions"].fields().items():
        # R sends each default in a list, which is empty if there is none.
        defaults = {
            key: values.from_r(each.data[0]) if each.data else inspect.Parameter.empty
            for key, each in parameters.fields().items()
        }
        functions[name] = Signature({key: each for key, each in defaults.items() if key != "..."}, "..." in defaults)
    read = [(kind, path) for kind, path, mode in _accesses(reply["accesses"]) if mode != "write"]
    return Script(parts, functions, read)
