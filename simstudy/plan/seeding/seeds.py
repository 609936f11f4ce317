"""Random streams that depend on what is computed, never on where, when or in which order.

A stream is a digest, written in hexadecimal. Changing anything here changes every number of every study, and a test
pins it.
"""

import hashlib
import json
import struct
from typing import Any

import numpy as np

DATA_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".ods", ".parquet", ".feather"),
    *(".json", ".yaml", ".npy", ".npz", ".pkl", ".h5", ".rds"),
)
# Options that bring back what these simulators did before a correction. They are left out of the stream, so that the
# seeded numbers from before the correction come back too.
_NOT_SEEDING = {
    "simstudy.simulators.tabular.Independent": ("ties", "whole"),
    "simstudy.simulators.tabular.PCA": ("ties", "whole"),
    "simstudy.simulators.tabular.Copula": ("whole",),
    "simstudy.simulators.tabular.DVine": ("whole",),
    "simstudy.simulators.tabular.RVine": ("whole",),
}


def arguments_that_seed(spec: dict[str, Any]) -> dict[str, Any]:
    left_out = _NOT_SEEDING.get(str(spec["_target_"]), ())
    return {key: value for key, value in spec.items() if key not in left_out}


def names_data_file(value: Any) -> bool:
    return isinstance(value, str) and value.lower().endswith(DATA_SUFFIXES)


# The only objects that reach it are `Live` ones.
_encode = json.JSONEncoder(sort_keys=True, default=lambda live: live.for_seeds).encode


def _hashed(text: str) -> str:
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


def digest(value: Any) -> str:
    """Of anything that JSON can hold. The order of a mapping's keys does not count."""
    return _hashed(_encode(value))


def _canonical(value: Any) -> Any:
    """1.0 seeds as 1, and a data file seeds alike under any name, folder or format."""
    if type(value) is int:  # the commonest, and a large grid has many
        return value
    if isinstance(value, dict):
        return {str(key): _canonical(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_canonical(each) for each in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return "<file>" if names_data_file(value) else value


def arguments_text(arguments: Any) -> str:
    """Arguments as they enter a stream."""
    return "null" if arguments is None else _encode(_canonical(arguments))


def stream(before: str | int, stage: str, arguments: str) -> str:
    """A stage's stream, from its `arguments_text` and the stream before it. Before the first comes the study's seed."""
    return _hashed(f'[{_encode(before)}, "{stage}", {arguments}]')


def entropy(stream: str, replication: int, draw: int) -> bytes:
    """The six 32-bit words from which all randomness of one call comes."""
    return bytes.fromhex(stream) + struct.pack("<II", replication, draw)


def sequence(stream: str, replication: int, draw: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(np.frombuffer(entropy(stream, replication, draw), "<u4"))


def generator(stream: str, replication: int, draw: int = 0) -> np.random.Generator:
    """The `rng` of one call."""
    return np.random.Generator(np.random.PCG64(sequence(stream, replication, draw)))
