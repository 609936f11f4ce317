"""Simulators: `fit(reference)` returns a model with `sample(size, rng)`. They know nothing of the engine."""

from simstudy.support.lazy_imports import lazy_exports

__getattr__, __dir__ = lazy_exports(
    __name__, {}, subpackages=["elicitation", "nonnormal", "population", "tabular", "weights"]
)
