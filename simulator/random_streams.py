"""Common random numbers: in one replication, every policy meets the same draws."""

import json
import math
from hashlib import blake2b

_BITS = 52  # so that a draw plus a half is exact in a float


class RandomStreams:
    """A draw is a hash of a key that says what it is for.

    No stream has a state, so the order in which a policy makes things happen changes no draw.
    """

    def __init__(self, seed: int, replication: int, *purpose: str) -> None:
        """With a `purpose`, its draws are those of no run, whatever the two numbers are."""
        self._run = [*purpose, seed, replication]

    def bits(self, *key: str | int) -> int:
        """A random whole number of 52 bits."""
        digest = blake2b(json.dumps([*self._run, *key]).encode(), digest_size=8).digest()
        return int.from_bytes(digest) >> (8 * len(digest) - _BITS)

    def uniform(self, *key: str | int) -> float:
        """Strictly between 0 and 1."""
        return (self.bits(*key) + 0.5) / (1 << _BITS)

    def exponential(self, mean: float, *key: str | int) -> float:
        return -mean * math.log(self.uniform(*key))
