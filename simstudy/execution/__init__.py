"""Computing the rows that the store lacks.

The files here run in the parent process. Start with `runner.py`, whose loop takes batches of work from `schedule.py`,
gives them to a backend, and stores what comes back. Before that, `spot_check.py` computes a few stored replications
again. `forecast.py` estimates the time for `--dry-run`.

`backends/` decides where batches run, `worker/` is the code that runs them, and `debugging/` runs that same code in the
user's own process.
"""
