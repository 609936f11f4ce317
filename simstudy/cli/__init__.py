"""The command line. A command's module is imported only when it runs, so that `--help` answers at once."""

import atexit
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence

from simstudy.cli.parser import parse
from simstudy.console import say
from simstudy.errors import InputError, RunError
from simstudy.support.lazy_imports import without_garbage_collection

# Python's own 700 has it search a large plan or figure for garbage again and again, which takes a fifth of the time.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 2 bad input, 1 anything else, 130 interrupted."""
    return guarded(lambda: _run_command(sys.argv[1:] if arguments is None else arguments))


def _run_command(arguments: Sequence[str]) -> int | None:
    options = parse(arguments)
    with without_garbage_collection():
        command = importlib.import_module(f"simstudy.cli.{options.module}")
    return command.main(options)


def guarded(command: Callable[[], int | None]) -> int:
    """Run a command, and turn the ways in which it can end into a message and an exit status."""
    atexit.register(gc.freeze)  # or Python searches every library for garbage as it ends
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = lambda message, *_: say(f"Note: {message}")
    os.environ.setdefault("MPLBACKEND", "agg")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        return int(command() or 0)
    except (InputError, RunError) as error:
        say(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        say("Interrupted. Finished work is stored; run the same command to go on.")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        say(f"Error: {error}")
        return 1
