"""Factorial simulation studies that are reproducible, resumable and fast."""

import os
import sys
from typing import TYPE_CHECKING

from simstudy.support.lazy_imports import lazy_exports
from simstudy.support.moved import MovedModules

if TYPE_CHECKING:
    from simstudy import gof, simulators
    from simstudy.analysing import analyse
    from simstudy.analysis.claims import Claim
    from simstudy.analysis.results import Results, load
    from simstudy.batching import batched
    from simstudy.data.reader import read_table
    from simstudy.errors import InputError, RunError
    from simstudy.execution.debugging.conformance import check
    from simstudy.execution.debugging.replaying import replay
    from simstudy.execution.debugging.samples import dataset
    from simstudy.plots.plotting import plot
    from simstudy.solving import solve
    from simstudy.support.checks import precheck
    from simstudy.sweep import run

__version__ = "0.3.0"  # docs/upgrading.md lists the releases
__all__ = [
    "Claim",
    "InputError",
    "Results",
    "RunError",
    "analyse",
    "batched",
    "check",
    "dataset",
    "gof",
    "load",
    "plot",
    "precheck",
    "read_table",
    "replay",
    "run",
    "simulators",
    "solve",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "analysis.claims": ["Claim"],
        "analysis.results": ["Results", "load"],
        "batching": ["batched"],
        "support.checks": ["precheck"],
        "execution.debugging.conformance": ["check"],
        "data.reader": ["read_table"],
        "execution.debugging.replaying": ["replay"],
        "execution.debugging.samples": ["dataset"],
        "plots.plotting": ["plot"],
        "errors": ["InputError", "RunError"],
        "analysing": ["analyse"],
        "solving": ["solve"],
        "sweep": ["run"],
    },
    subpackages=["gof", "simulators"],
)

sys.meta_path.append(MovedModules())

# In a checkout, conf/ and experiments/ lie beside the package; in a wheel they lie inside it.
if not os.path.isdir(os.path.join(__path__[0], "conf")):
    __path__.append(os.path.dirname(__path__[0]))
