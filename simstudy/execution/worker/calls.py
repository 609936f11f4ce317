"""A plugin with its arguments, ready to be called many times."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from simstudy.execution.worker import cell_cache
from simstudy.execution.worker.copies import private_copy
from simstudy.execution.worker.randomness import KeptGenerators
from simstudy.plan.plugins import foreign, targets
from simstudy.plan.plugins.live import Live


class Call:
    """`kind` is "source", "simulator" or "measure". `inputs` says where each file that the study names lies.

    Attributes:
        run: calls the plugin. It takes the keywords in `wants`.
        wants: the names of the arguments that the engine supplies, such as `sample` and `rng`.
        waited: the seconds for which its first call waited for `prepare`.
        kept_generator: the argument that holds a generator from which the first call drew, if there is one.
    """

    def __init__(self, spec: Mapping[str, Any], kind: str, inputs: Mapping[str, str]) -> None:
        target = spec["_target_"]
        self.target = foreign.serving_as(kind, loaded(target) if isinstance(target, Live) else targets.locate(target))
        self._function = foreign.taking_python_values(self.target)
        self._written, self._inputs = targets.arguments_of(spec), inputs
        signature = targets.named_parameters(self.target)
        self.wants = [name for name in targets.provided_to(self.target, kind) if name in signature and name not in spec]
        self.kept_generator: str | None = None
        self.waited = 0.0
        self.run: Callable[..., Any]
        if targets.runs_once_a_cell(spec):
            self.wants = []
            self.run = functools.partial(cell_cache.numbers_of, spec, inputs)
        elif all(isinstance(each, bool | int | float | str | None) for each in self._written.values()):
            # No call can change such arguments, so they are built once.
            arguments = targets.materialise(self._written, inputs)
            self.run = functools.partial(self._function, **arguments) if arguments else self._function
        else:
            self.run = self._run_first

    def __call__(self, **provided: Any) -> Any:
        return self.run(**provided)

    def _run_first(self, **provided: Any) -> Any:
        """Also watch the generators within the arguments. That is slow, so only the first call does it."""
        self.run = self._run_with_new_arguments
        spent_before = cell_cache.seconds_spent
        try:
            arguments = self.arguments()
        finally:
            self.waited = cell_cache.seconds_spent - spent_before
        kept = KeptGenerators(arguments)
        try:
            return self._function(**arguments, **provided)
        finally:
            self.kept_generator = kept.drawn_from()

    def _run_with_new_arguments(self, **provided: Any) -> Any:
        """A plugin may change a list or an object that it is given, so each call gets its own."""
        return self._function(**self.arguments(), **provided)

    def arguments(self) -> dict[str, Any]:
        """Those that the study gives, as the plugin receives them."""
        return cell_cache.arguments_for(self._written, self._inputs)

    def new_simulator(self) -> Any:
        """A simulator that has not been fitted yet."""
        return private_copy(self.target) if targets.is_ready_simulator(self.target) else self.run()


@functools.lru_cache(maxsize=256)
def loaded(target: Live) -> Any:
    """A function or object that was sent whole, unpickled once in each process."""
    return target.load()
