"""The operator's cost per hour, C(P), with P in kW. Every form is convex."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from peakshift.model.errors import RunError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Cost(ABC):
    def __call__(self, kw: float) -> float:
        return float(self.of(np.array([kw], dtype=np.float64))[0])

    @abstractmethod
    def of(self, kw: Floats) -> Floats:
        """The cost per hour at each load."""


@dataclass(frozen=True)
class Quadratic(Cost):
    a: float = 1.0
    b: float = 0.0
    c: float = 0.0

    def __call__(self, kw: float) -> float:
        return (self.a * kw + self.b) * kw + self.c

    def of(self, kw: Floats) -> Floats:
        return (self.a * kw + self.b) * kw + self.c


@dataclass(frozen=True)
class Piecewise(Cost):
    """The maximum of its lines, each a slope and an intercept."""

    lines: tuple[tuple[float, float], ...]

    def __call__(self, kw: float) -> float:
        return float(max(slope * kw + intercept for slope, intercept in self.lines))

    def of(self, kw: Floats) -> Floats:
        highest = np.full(kw.shape, -np.inf)
        for slope, intercept in self.lines:
            np.maximum(highest, slope * kw + intercept, out=highest)
        return highest


@dataclass(frozen=True)
class PowerLaw(Cost):
    """scale·P^exponent. Export costs nothing, which keeps it convex below zero."""

    exponent: float
    scale: float = 1.0

    def __call__(self, kw: float) -> float:
        """Policies decide by it, so it uses only products and square roots, which no machine varies."""
        whole, fraction = divmod(self.exponent, 1)
        value, square, root = self.scale, max(float(kw), 0.0), max(float(kw), 0.0)
        while whole:
            whole, odd = divmod(whole, 2)
            value, square = value * square if odd else value, square * square
        while fraction:
            root, (odd, fraction) = sqrt(root), divmod(2 * fraction, 1)
            value = value * root if odd else value
        return value

    def of(self, kw: Floats) -> Floats:
        return self.scale * np.maximum(kw, 0.0) ** self.exponent


@dataclass(frozen=True)
class FunctionCost(Cost):
    """A user's function from one float to another."""

    function: Callable[[float], float]
    name: str

    def of(self, kw: Floats) -> Floats:
        levels, where = np.unique(kw, return_inverse=True)
        return np.array([self(level) for level in levels.tolist()], dtype=np.float64)[where]

    def __call__(self, kw: float) -> float:
        try:
            value = float(self.function(kw))
        except Exception as error:
            raise RunError(
                f"The cost function {self.name} failed at {kw:g} kW: {type(error).__name__}: {error}"
            ) from error
        if not np.isfinite(value):
            raise RunError(f"The cost function {self.name} gave {value} at {kw:g} kW. It must be finite.")
        return value
