"""Every benchmark beside its peer, as a Markdown table: python benchmarks/run.py [GROUP ...]

The peers are in benchmarks/requirements.txt, and Debian's r-cran-energy and r-cran-minerva.
"""

import importlib
import os
import sys

GROUPS = (
    "energy",
    "tables",
    "weights",
    "population",
    "nonnormal",
    "reader",
    "commands",
    "engine",
    "scale",
    "r",
    "mcda",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"Unknown group {', '.join(unknown)}. Choose from: {', '.join(GROUPS)}.")
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):  # before NumPy loads
        os.environ[name] = "1"
    from simstudy.report.provenance import hardware

    print(f"{hardware()}\n\n| What | Ours | Beside | Ratio | Target |\n| --- | --- | --- | --- | --- |")
    for group in sys.argv[1:] or GROUPS:
        for row in importlib.import_module(f"bench_{group}").rows():
            print(f"| {' | '.join(row)} |", flush=True)
