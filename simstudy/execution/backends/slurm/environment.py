"""The environment for SLURM's commands, without the variables in a user's profile that would mislead them."""

import os

HARMFUL_TO_SUBMISSION = ("SBATCH_ARRAY_INX", "SBATCH_WAIT", "SBATCH_CLUSTERS", "SBATCH_ERROR")


def for_queries() -> dict[str, str]:
    """squeue and scancel would take these variables to narrow their choice of jobs."""
    return {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}


def for_submission() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in HARMFUL_TO_SUBMISSION}
