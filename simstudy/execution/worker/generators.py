"""The same generators that `seeds.generator` makes, made several times faster.

Nearly all of its time goes into NumPy's SeedSequence. Here that hash (O'Neill 2015) is computed for many rows at once,
on arrays. A test holds the result against NumPy's.
"""

from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator
from numpy.random.bit_generator import ISpawnableSeedSequence

from simstudy.plan.seeding import seeds
from simstudy.support.checks import Array

_MADE_SINGLY = 2  # the first generators are made the slow way, which is the quicker for so few
_MOST_AT_ONCE = 1024


def _powers(first: int, factor: int, exponents: range) -> Array:
    return np.array([first * pow(factor, each, 2**32) % 2**32 for each in exponents], dtype=np.uint32)


# The hash multiplies each word by the next constant of a sequence. The stream's four words take the first sixteen.
_MIXING = _powers(0x43B0D7E5, 0x931E8875, range(16, 25))
_OUTPUT = _powers(0x8B51F9DD, 0x58F38DED, range(9))
_LEFT, _RIGHT, _SHIFT = np.uint32(0xCA01F9DD), np.uint32(0x4973F715), np.uint32(16)


def _hashed(words: Array, constants: Array) -> Array:
    words = (words ^ constants[:-1]) * constants[1:]
    return words ^ (words >> _SHIFT)


def states(stream: str, replications: Array, draws: Array) -> Array:
    """For each row, the four 64-bit words that its SeedSequence would give PCG64."""
    pool = np.asarray(np.random.SeedSequence(np.frombuffer(bytes.fromhex(stream), "<u4")).pool)
    for words, constants in ((replications, _MIXING[:5]), (draws, _MIXING[4:])):
        pool = _LEFT * pool - _RIGHT * _hashed(words.astype(np.uint32)[:, None], constants)
        pool ^= pool >> _SHIFT
    output = _hashed(np.hstack([pool, pool]), _OUTPUT)
    return output.astype("<u4", copy=False).view("<u8").astype(np.uint64, copy=False)


class _KnownSeed(ISpawnableSeedSequence):
    """Stands in for a SeedSequence whose first state is known. It makes the real one for `spawn` and the like."""

    _state: Array | None
    _place: tuple[str, int, int]  # the stream, the replication and the draw

    @cached_property
    def _real(self) -> np.random.SeedSequence:
        return seeds.sequence(*self._place)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        state, self._state = self._state, None
        return self._real.generate_state(n_words, dtype) if state is None else state

    def spawn(self, n_children: int) -> Any:
        return self._real.spawn(n_children)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._real.__reduce_ex__(protocol)


# The other attributes are passed on one by one, since __getattr__ would slow down every access.
for _name in ("entropy", "spawn_key", "pool", "pool_size", "n_children_spawned", "state"):
    setattr(_KnownSeed, _name, property(attrgetter(f"_real.{_name}")))


def generators(stream: str, draws: int = 1) -> Callable[[int, int], Generator]:
    """A function that gives the generator of a replication and a draw. It is fastest if they are asked for in order."""
    misses, first_known, known = 0, 0, list[Array]()

    def generator(replication: int, draw: int) -> Generator:
        nonlocal misses, first_known, known
        row = replication * draws + draw
        if not 0 <= row - first_known < len(known):
            misses = min(misses + 1, 10)
            if misses <= _MADE_SINGLY:
                return seeds.generator(stream, replication, draw)
            # Twice as many each time, so that a short piece of work wastes few.
            rows = np.arange(row, row + min(2 ** (misses + 1), _MOST_AT_ONCE))
            first_known, known = row, list(states(stream, *np.divmod(rows, draws)))
        seed = _KnownSeed()
        seed._state, seed._place = known[row - first_known], (stream, replication, draw)
        return Generator(PCG64(seed))  # type: ignore[arg-type]

    return generator
