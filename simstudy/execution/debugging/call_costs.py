"""Finding the measures whose time is mostly the fixed cost of a call, which `simstudy.batched` pays once a block."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from simstudy.execution.debugging.samples import in_this_process, samples_of
from simstudy.execution.worker.calls import Call
from simstudy.execution.worker.copies import private_copy
from simstudy.plan.planner import Plan
from simstudy.plan.plugins import foreign
from simstudy.plan.seeding.seeds import generator

_TIMES_AS_LONG = 11  # the longer sample, against the study's own
_SLOWEST_SECONDS = 0.005  # a slower call is hardly a formula that arrays could compute for many samples at once
_TIMED_CALLS = 7


class CallCost(NamedTuple):
    measure: str
    seconds: float  # of a call
    fixed_share: float  # the part of that which does not grow with the sample


def call_costs(plan: Plan) -> list[CallCost]:
    """Of the plain Python measures in the last cell, if its sample is made of arrays.

    Each is timed on the sample, and on that sample repeated. A line through the two times gives the fixed cost.
    """
    unit, found = plan.units[-1], []
    with in_this_process(plan) as context:
        _, _, sample, _ = next(samples_of(unit, range(1), context))
        longer = _repeated(sample)
        if longer is None:
            return []
        for measure in unit.recipe.measures:
            call = Call(measure.stage.spec, "measure", context.inputs)
            if measure.stage.block or isinstance(call.target, foreign.ForeignFunction):
                continue
            if set(call.wants) - {"rng"} != {"sample"}:
                continue
            provided = {"rng": generator(measure.stage.stream, 0)} if "rng" in call.wants else {}
            try:
                seconds = _least_seconds(call, sample, provided)
                if seconds < _SLOWEST_SECONDS:
                    growing = (_least_seconds(call, longer, provided) - seconds) / (_TIMES_AS_LONG - 1)
                    found.append(CallCost(measure.name, seconds, min(max(1 - growing / seconds, 0), 1)))
            except Exception:  # a measure need not take a sample of another length
                continue
    return found


def _repeated(sample: Any) -> Any:
    """None unless it is an array of numbers, or a tuple or dict of those."""
    if type(sample) is np.ndarray and sample.ndim and sample.dtype.kind in "biuf":
        return np.concatenate([sample] * _TIMES_AS_LONG)
    if type(sample) not in (tuple, dict):
        return None
    parts = [_repeated(each) for each in (sample.values() if isinstance(sample, dict) else sample)]
    if any(part is None for part in parts):
        return None
    return dict(zip(sample, parts, strict=True)) if isinstance(sample, dict) else tuple(parts)


def _least_seconds(call: Callable[..., Any], sample: Any, provided: dict[str, Any]) -> float:
    times: list[float] = []
    while len(times) < _TIMED_CALLS and sum(times[1:]) < _TIMED_CALLS * _SLOWEST_SECONDS:
        own = private_copy(sample)
        start = perf_counter()
        call(sample=own, **provided)
        times.append(perf_counter() - start)
    return min(times)
