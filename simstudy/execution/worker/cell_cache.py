"""Keeping the results that serve every replication of a cell: those of `prepare`, and of a function for the truth."""

from collections import OrderedDict
from collections.abc import Mapping
from types import TracebackType
from typing import Any, NamedTuple

import numpy as np

from simstudy.execution.worker.copies import private_copy
from simstudy.plan.plugins import targets
from simstudy.plan.seeding import global_random, seeds

_MOST_KEPT = 128  # more than the cells of a pilot, which come round again


class _Result(NamedTuple):
    """An error is kept too, since the call would fail as slowly every time."""

    value: Any = None
    error: Exception | None = None
    traceback: TracebackType | None = None


_results: OrderedDict[str, _Result] = OrderedDict()  # the one used longest ago comes first


def arguments_for(spec: Mapping[str, Any], inputs: Mapping[str, str]) -> dict[str, Any]:
    """A plugin's arguments as it receives them, `prepared` included."""
    return {
        name: result_of(value, inputs) if targets.runs_once_a_cell(value) else targets.materialise(value, inputs)
        for name, value in targets.arguments_of(spec).items()
    }


def result_of(spec: Mapping[str, Any], inputs: Mapping[str, str]) -> Any:
    """What the call returns, in a form that the caller cannot change for the next."""
    stream, identity = spec[targets.ONCE]
    key = stream + identity
    if key not in _results:
        _results[key] = _compute(spec, stream, inputs)
        if len(_results) > _MOST_KEPT:
            _results.popitem(last=False)
    _results.move_to_end(key)
    result = _results[key]
    if result.error:
        raise result.error.with_traceback(result.traceback)  # or the traceback would grow with each raise
    return _shielded(result.value)


def forget() -> None:
    _results.clear()


def _compute(spec: Mapping[str, Any], stream: str, inputs: Mapping[str, str]) -> _Result:
    target, provided = targets.locate(spec["_target_"]), {}
    if "rng" in targets.named_parameters(target) and "rng" not in spec:
        provided["rng"] = seeds.generator(stream, 0)
    # The replication that happens to need the result first must draw what it would draw otherwise.
    with global_random.preserved():
        global_random.seed(stream, 0, 0)
        try:
            return _Result(target(**arguments_for(spec, inputs), **provided))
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
