"""Where batches run: on this machine, on a Dask cluster, or in SLURM's jobs.

Start with `interface.py`, which says what a backend must do, and `local.py`, the smallest one. `table.py` lists them
all. The parent's loop reaches a backend through `exchange.py`.

Every backend ends in a `pool.Pool` on each machine, which starts the worker processes (`isolation.py`) and turns a
crash or a hang into a failed row.
"""
