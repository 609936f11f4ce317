"""Tells a worker that its plugin is waiting for other work, which must not count against the timeout."""

from collections.abc import Callable

# A worker puts its pulse here.
listeners: list[Callable[[], None]] = []


def pulse() -> None:
    for listener in listeners:
        listener()
