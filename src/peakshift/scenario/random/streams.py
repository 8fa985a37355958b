"""Random numbers by address: draw n of a stream's lane is a pure function of the three.

So no draw depends on which others were made, or in what order. The generator is SplitMix64.
Changing anything here changes every fingerprint.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from peakshift.model import portable
from peakshift.model.cost import Floats, Ints

Keys = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def stream_name(name: str) -> str:
    """The same for `é` whether an editor saved it as one character or two."""
    return normalize("NFC", name)


def hash_names(names: Iterable[str], scope: str) -> Keys:
    begun, digests = blake2b(f"{scope}:".encode(), digest_size=8), bytearray()
    for name in names:
        hashed = begun.copy()
        hashed.update(stream_name(name).encode())
        digests += hashed.digest()
    return np.frombuffer(digests, dtype="<u8").astype(np.uint64)


def branch(keys: Keys, name: str) -> Keys:
    """The keys of the independent streams that `name` picks out below `keys`."""
    return _mix(keys ^ hash_names([name], "branch"))


def splitmix(keys: Keys, numbers: Ints) -> Keys:
    """Output `numbers`, counted from 1, of the generators whose states are `keys`."""
    return _mix(keys + numbers.astype(np.uint64) * _GOLDEN)


def _mix(bits: Keys) -> Keys:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@dataclass(frozen=True)
class Lane:
    """One random setting of many demands: each demand's stream, and its number in that stream."""

    name: str
    keys: Keys
    numbers: Ints

    def uniform(self) -> Floats:
        """Strictly between 0 and 1."""
        bits = splitmix(branch(self.keys, self.name), self.numbers)
        return ((bits >> np.uint64(12)).astype(np.float64) + 0.5) / float(1 << 52)

    def exponential(self) -> Floats:
        return -portable.log(self.uniform())

    def normal(self) -> Floats:
        return portable.normal(self.uniform(), Lane(f"{self.name}/angle", self.keys, self.numbers).uniform())
