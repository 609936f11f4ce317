"""Tells a worker that its plugin is waiting for another process, which must not count against the timeout."""

from collections.abc import Callable

# A worker puts its pulse here. `kernels.py` calls each listener while another process compiles.
listeners: list[Callable[[], None]] = []
