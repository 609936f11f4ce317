"""Feeding a backend from another thread, so that the parent's own thread can save, report and be interrupted."""

import contextlib
import queue
import signal
import threading
from collections.abc import Callable, Generator, Iterator

from simstudy.errors import InputError
from simstudy.execution.backends.interface import Backend
from simstudy.execution.worker.work import Outcome, Work

_TICK_SECONDS = 0.1


def exchange(
    backend: Backend, next_batch: Callable[[int], list[Work]], is_over: Callable[[], bool]
) -> Generator[Outcome | None, None, None]:
    """Yield the outcomes as they arrive, and None ten times a second between them, until `is_over`.

    `next_batch` is given the number of workers. After Ctrl-C or SIGTERM, the outcomes that have arrived are still
    yielded, and then KeyboardInterrupt is raised.
    """
    arrivals: queue.SimpleQueue[Outcome | BaseException] = queue.SimpleQueue()
    stop = threading.Event()

    def next_batch_unless_stopped() -> list[Work] | None:
        return None if stop.is_set() else next_batch(backend.workers)

    def feed() -> None:
        try:
            for outcome in backend.outcomes(next_batch_unless_stopped):
                if outcome is not None:
                    arrivals.put(outcome)
        except BaseException as error:  # it is raised again on the parent's own thread
            arrivals.put(error)

    with _deferred_interrupts() as interrupts:
        feeder = threading.Thread(target=feed, daemon=True)
        feeder.start()
        try:
            while not is_over() and not (interrupts and arrivals.empty()):
                outcome = _next_outcome(arrivals)
                if outcome and outcome.steps:
                    backend.note_progress()
                if interrupts:
                    stop.set()
                yield outcome
                backend.check_alive()
        finally:
            stop.set()
        if not interrupts:
            feeder.join(0.5)


def _next_outcome(arrivals: "queue.SimpleQueue[Outcome | BaseException]") -> Outcome | None:
    """Wait one tick for it. Raises what the feeding thread raised, or a worker's refusal of the study."""
    try:
        arrival = arrivals.get(timeout=_TICK_SECONDS)
    except queue.Empty:
        return None
    if isinstance(arrival, BaseException):
        raise arrival
    if arrival.refusal:
        raise InputError(arrival.refusal)
    return arrival


@contextlib.contextmanager
def _deferred_interrupts() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM in a list, and raise KeyboardInterrupt only once the block has saved its work."""
    received: list[int] = []
    previous_handlers = {}
    if threading.current_thread() is threading.main_thread():  # Python lets no other thread set a handler
        for number in (signal.SIGINT, signal.SIGTERM):
            previous_handlers[number] = signal.signal(number, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        for number, handler in previous_handlers.items():
            signal.signal(number, handler)
    if received:
        raise KeyboardInterrupt
