"""Keeping the results that serve every replication of a cell: those of `prepare`, and of a function for the truth."""

import warnings
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from time import perf_counter
from types import TracebackType
from typing import Any, NamedTuple

import numpy as np

from simstudy.execution.worker.copies import private_copy
from simstudy.plan.plugins import foreign, targets
from simstudy.plan.plugins.live import Live
from simstudy.plan.seeding import global_random, seeds
from simstudy.support import waiting

_MOST_WARNINGS = 5
_MOST_KEPT = 128  # more than the cells of a pilot, which come round again


class _Result(NamedTuple):
    """An error is kept too, since the call would fail as slowly every time."""

    value: Any = None
    error: Exception | None = None
    traceback: TracebackType | None = None
    warnings: tuple[Any, ...] = ()  # given again with each use, so that no row depends on which came first
    seconds: float = 0.0


_results: OrderedDict[str, _Result] = OrderedDict()  # the one used longest ago comes first
seconds_spent = 0.0  # in all such calls in this process, so that a plugin's own time can be told from it


def arguments_for(spec: Mapping[str, Any], inputs: Mapping[str, str]) -> dict[str, Any]:
    """A plugin's arguments as it receives them, `prepared` included."""
    return {
        name: result_of(value, inputs) if targets.runs_once_a_cell(value) else targets.materialise(value, inputs)
        for name, value in targets.arguments_of(spec).items()
    }


def result_of(spec: Mapping[str, Any], inputs: Mapping[str, str]) -> Any:
    """What the call returns, in a form that the caller cannot change for the next."""
    key = _key(spec)
    if key not in _results:
        _results[key] = _timed(spec, inputs)
        if len(_results) > _MOST_KEPT:
            _results.popitem(last=False)
    _results.move_to_end(key)
    result = _results[key]
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=1)
    if result.error:
        raise result.error.with_traceback(result.traceback)  # or the traceback would grow with each raise
    return _shielded(result.value)


def numbers_of(spec: Mapping[str, Any], inputs: Mapping[str, str]) -> Any:
    """The same for a function for the truth, whose result is stored like a measure's."""
    result = result_of(spec, inputs)
    return result.numbers() if isinstance(result, foreign.ForeignObject) else result


def cost_of(spec: Mapping[str, Any]) -> float:
    """The seconds that a plugin's calls for its cell took, which a new worker would have to spend again."""
    own = _results.get(_key(spec)) if targets.runs_once_a_cell(spec) else None
    return (own.seconds if own else 0.0) + sum(
        cost_of(each) for each in spec.values() if targets.runs_once_a_cell(each)
    )


def _key(spec: Mapping[str, Any]) -> str:
    """Its identity has only the names of functions, and all lambdas have the same."""
    return "".join([*spec[targets.ONCE], *_digests_in(spec)])


def _digests_in(value: Any) -> Iterator[str]:
    if isinstance(value, Live):
        yield value.digest
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _digests_in(each)


def _timed(spec: Mapping[str, Any], inputs: Mapping[str, str]) -> _Result:
    """The call has the whole of `timeout` to itself, and so has the plugin after it."""
    global seconds_spent
    start, spent_before = perf_counter(), seconds_spent
    waiting.pulse()
    with warnings.catch_warnings(record=True) as caught:
        result = _compute(spec, spec[targets.ONCE][0], inputs)
    waiting.pulse()
    seconds = perf_counter() - start - (seconds_spent - spent_before)  # a truth may have had to wait for `prepare`
    seconds_spent += seconds
    distinct = {(each.category, str(each.message)): each.message for each in caught}
    return result._replace(warnings=tuple(distinct.values())[:_MOST_WARNINGS], seconds=seconds)


def forget() -> None:
    _results.clear()


def _compute(spec: Mapping[str, Any], stream: str, inputs: Mapping[str, str]) -> _Result:
    target, provided = foreign.serving_as("once", targets.locate(spec["_target_"])), {}
    if "rng" in targets.named_parameters(target) and "rng" not in spec:
        provided["rng"] = seeds.generator(stream, 0)
    # The replication that happens to need the result first must draw what it would draw otherwise.
    with global_random.preserved():
        global_random.seed(stream, 0, 0)
        try:
            return _Result(foreign.taking_python_values(target)(**arguments_for(spec, inputs), **provided))
        except Exception as error:
            return _Result(error=error, traceback=error.__traceback__)


def _shielded(value: Any) -> Any:
    """Arrays may be large, so they are made read-only and not copied."""
    if type(value) is np.ndarray and not value.dtype.hasobject:
        view = value.view()
        view.flags.writeable = False
        return view
    if type(value) in (tuple, list):
        return type(value)(map(_shielded, value))
    if type(value) is dict:
        return {key: _shielded(each) for key, each in value.items()}
    try:
        return private_copy(value)
    except Exception:  # such as an open connection, which is then shared
        return value
