"""`backend=slurm`: a Dask scheduler in the parent, with its workers in SLURM's jobs.

Start with `cluster.py`. `jobs.py` keeps the jobs in the queue, `directives.py` writes their `#SBATCH` lines, and
`job_program.py` is what each job runs.
"""
