"""From the backend's keys to `#SBATCH` lines. Each value stays on its line, where no shell reads it."""

import math
import re
import shlex

from simstudy.errors import InputError, brief
from simstudy.study.schema import BackendSettings

# Options of sbatch that `backend.directives` may not set, each with its one-letter form if it has one.
_NEEDED_BY_US = {
    "job-name": "J",
    "output": "o",
    "error": "e",
    "array": "a",
    "wrap": "",
    "wait": "W",
    "test-only": "",
    "quiet": "Q",
    "clusters": "M",
}
_SET_BY_KEYS = {"partition": "p", "account": "A", "time": "t", "cpus-per-task": "c", "mem": ""}
_MEGABYTES = {"M": 1, "G": 1024, "T": 1024**2}


def _check_printable(option: str) -> None:
    if not option.isprintable():
        raise InputError(
            f"{brief(option)} has a line break or a control character, which SLURM cannot take. Remove it."
        )


def quoted(option: str) -> str:
    """One word of an `#SBATCH` line, in sbatch's own quotes if it needs them."""
    _check_printable(option)
    if re.fullmatch(r"[\w=:,.@/+%-]+", option):
        return option
    escaped = option.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'


def directives_of(settings: BackendSettings) -> list[str]:
    """What follows `#SBATCH` on each line. Raises InputError for a value that SLURM cannot take."""
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", settings.walltime, re.ASCII):
        raise InputError(
            f"backend.walltime must be minutes, hours:minutes:seconds or days-hours, got {brief(settings.walltime)}."
        )
    options = {"time": settings.walltime, "partition": settings.partition, "account": settings.account}
    options["mem"] = settings.memory and _megabytes(settings.memory)
    own = [quoted(f"--{name}={value}") for name, value in options.items() if value]
    return own + [_users_directive(each) for each in settings.directives]


def _megabytes(memory: str) -> str:
    found = re.fullmatch(r"(\d+\.?\d*) ?(?:([MGT])i?B?)?", memory, re.IGNORECASE | re.ASCII)
    if not found:
        raise InputError(f"backend.memory must be an amount such as 500MB or 4GB, got {brief(memory)}.")
    amount, unit = float(found[1]), (found[2] or "M").upper()
    return f"{math.ceil(amount * _MEGABYTES[unit])}M"


def _users_directive(directive: str) -> str:
    """An entry of `backend.directives`, checked and quoted."""
    _check_printable(directive)
    try:
        words = shlex.split(directive.removeprefix("#SBATCH"))
    except ValueError:
        words = []
    if not words or not words[0].startswith("-"):
        raise InputError(f"backend.directives must be options such as --qos=long, got {brief(directive)}.")
    for word in words:
        for name, letter in (_NEEDED_BY_US | _SET_BY_KEYS).items():
            if word.partition("=")[0] == f"--{name}" or (letter and word.startswith(f"-{letter}")):
                mend = "simstudy needs that for itself. Remove it"
                if name in _SET_BY_KEYS:
                    mend = "Use the backend's key for it"
                raise InputError(f"backend.directives sets --{name}. {mend}.")
    return " ".join(map(quoted, words))
