"""Marking a plugin as one that handles many replications in a call."""

import functools
from collections.abc import Callable
from typing import Any

from simstudy.errors import InputError, brief
from simstudy.support.checks import whole_number

DEFAULT_BLOCK = 2000  # seeded numbers depend on it, so it never changes
_MARK = "_simstudy_block"  # 0 stands for the default


def batched(function: Callable[..., Any] | None = None, *, block: int | None = None) -> Any:
    """Mark a source or a measure that handles a block of replications in one call, along the first axis.

    Parameters
    ----------
    function : callable
        A source takes `count`, and returns an array of that length, or a tuple or mapping of them. A measure gets its
        inputs stacked likewise, and returns an array of that length for each value.
    block : int, optional
        Replications in a call: 2,000 by default, or for a measure its source's. Seeded numbers depend on it.

    Returns
    -------
    callable
        The plugin, or without `function` a decorator.

    Examples
    --------
    >>> import simstudy
    >>> draw = simstudy.batched(lambda count, rng: rng.normal(size=(count, 30)))
    >>> mean = simstudy.batched(lambda sample: sample.mean(axis=1))
    >>> study = {"source": draw, "measures": {"mean": mean}, "replications": 100_000}
    >>> round(simstudy.run(study, "figures=[]", "tracking=off", "jobs=1").summary["mean.sd"].item(), 2)
    0.18
    """
    length = 0 if block is None else whole_number("block", block, 1, 10_000_000)

    def mark(plugin: Callable[..., Any]) -> Callable[..., Any]:
        if not callable(plugin) or isinstance(plugin, type):
            raise InputError(f"batched takes a function, got {brief(plugin)}. For a length, write batched(block=500).")

        # A wrapper, so that the function stays plain wherever else it is used.
        @functools.wraps(plugin)
        def marked(*arguments: Any, **keywords: Any) -> Any:
            return plugin(*arguments, **keywords)

        setattr(marked, _MARK, length)
        return marked

    return mark if function is None else mark(function)


def declared_block(plugin: Any) -> int | None:
    """None for a plain plugin."""
    while isinstance(plugin, functools.partial):
        plugin = plugin.func
    found = getattr(plugin, _MARK, None)
    return found if isinstance(found, int) else None
