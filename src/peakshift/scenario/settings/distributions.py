"""How a quantity is drawn. Values are in kW, kWh, hours, °C or money per kWh."""

import math
from abc import abstractmethod
from collections.abc import Callable
from itertools import accumulate
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema

from peakshift.model import portable
from peakshift.model.cost import Floats
from peakshift.model.units import Dimension
from peakshift.scenario.random.streams import Lane
from peakshift.scenario.settings.tariff.prices import REWARD_SCHEMA, read_reward
from peakshift.scenario.settings.values import (
    QUANTITY_SCHEMA,
    Fault,
    Number,
    OrShort,
    Section,
    listed,
    pick_kind,
    read_amount,
)
from peakshift.scenario.text.document import KeyPath

_Measure = Dimension | Callable[[object], float]  # or what reads one value


def _read_as(value: object, measure: _Measure) -> float:
    return measure(value) if callable(measure) else read_amount(value, measure)


def _read_in_context(value: object, info: ValidationInfo) -> float:
    return _read_as(value, info.context or "time")


Amount = Annotated[float, BeforeValidator(_read_in_context), WithJsonSchema({"type": ["number", "string"]})]


class Law(Section):
    @abstractmethod
    def draw(self, lane: Lane) -> Floats: ...

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean, and the mean of the square."""

    def zero_at(self) -> KeyPath | None:
        """The setting that makes it draw exactly zero, if one does."""
        return () if self.moments()[0] == 0 else None


class Constant(Law):
    """Always the same value."""

    kind: Literal["constant"]
    """The kind of distribution."""
    value: Amount
    """Give the value, such as 1h or 2kW."""

    def draw(self, lane: Lane) -> Floats:
        return np.full(lane.numbers.shape, self.value)

    def moments(self) -> tuple[float, float]:
        return self.value, self.value * self.value


class Exponential(Law):
    """Memoryless, as in the Markov model."""

    kind: Literal["exponential"]
    """The kind of distribution."""
    mean: Amount
    """Give the mean, such as 1h or 2kW."""

    def draw(self, lane: Lane) -> Floats:
        return self.mean * lane.exponential()

    def moments(self) -> tuple[float, float]:
        return self.mean, 2 * self.mean * self.mean


class Uniform(Law):
    """Any value between two ends is as likely as any other."""

    kind: Literal["uniform"]
    """The kind of distribution."""
    low: Amount
    """Give the least value, such as 1h or 2kW."""
    high: Amount
    """Give the greatest value, such as 3h or 5kW."""

    def _check(self) -> None:
        if self.high < self.low:
            raise Fault(("high",), "is less than low. Swap them, or check their units.")

    def draw(self, lane: Lane) -> Floats:
        return self.low + (self.high - self.low) * lane.uniform()

    def moments(self) -> tuple[float, float]:
        low, high = self.low, self.high
        return (low + high) / 2, (low * low + low * high + high * high) / 3


class Lognormal(Law):
    """Positive, with a long tail."""

    kind: Literal["lognormal"]
    """The kind of distribution."""
    mean: Amount
    """Give the mean of the value itself, not of its logarithm, such as 2h."""
    sd: Amount
    """Give the standard deviation of the value itself, not of its logarithm, such as 30min."""

    def _check(self) -> None:
        if self.mean == 0:
            raise Fault(("mean",), "is 0. Give the mean of the value itself, not of its logarithm.")

    def draw(self, lane: Lane) -> Floats:
        spread = self.sd / self.mean
        variance = portable.log(1 + spread * spread)
        return self.mean * portable.exp(np.sqrt(variance) * lane.normal() - variance / 2)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean * self.mean + self.sd * self.sd


class Choice(Law):
    """One of a few values."""

    kind: Literal["choice"]
    """The kind of distribution."""
    values: Annotated[tuple[Amount, ...], listed()]
    """List the values, such as [1kW, 3kW]."""
    weights: Annotated[tuple[Number, ...], listed()] | None = None
    """How likely each value is, in proportion, such as [3, 1]. Equal if left out."""

    def _check(self) -> None:
        weights = self._weights()
        if len(weights) != len(self.values):
            raise Fault(
                ("weights",), f"lists {len(weights)}, but values lists {len(self.values)}. Give one each."
            )
        if min(weights) < 0:
            raise Fault(("weights", weights.index(min(weights))), "is negative. Give 0 or more.")
        if max(weights) == 0:
            raise Fault(("weights",), "are all 0. Make at least one positive.")

    def _weights(self) -> tuple[float, ...]:
        return self.weights or (1.0,) * len(self.values)

    def draw(self, lane: Lane) -> Floats:
        edges = np.array(list(accumulate(self._weights())))
        return np.array(self.values)[np.searchsorted(edges / edges[-1], lane.uniform())]

    def moments(self) -> tuple[float, float]:
        total = math.fsum(self._weights())
        pairs = list(zip(self.values, self._weights(), strict=True))
        return math.fsum(v * w for v, w in pairs) / total, math.fsum(v * v * w for v, w in pairs) / total

    def zero_at(self) -> KeyPath | None:
        return ("values", self.values.index(0)) if 0 in self.values else None


Distribution = Constant | Exponential | Uniform | Lognormal | Choice


def drawn(measure: _Measure) -> BeforeValidator:
    def read(value: object) -> object:
        if isinstance(value, dict):
            return pick_kind(value, Distribution, measure)
        if isinstance(value, list):
            raise ValueError("is a list. To draw one of its values, write {kind: choice, values: [...]}.")
        return Constant.model_construct(kind="constant", value=_read_as(value, measure))

    return BeforeValidator(read)


DrawnHours = Annotated[Distribution, drawn("time"), OrShort(QUANTITY_SCHEMA)]
DrawnKw = Annotated[Distribution, drawn("power"), OrShort(QUANTITY_SCHEMA)]
DrawnReward = Annotated[Distribution, drawn(read_reward), OrShort(REWARD_SCHEMA)]
DrawnKwh = Annotated[Distribution, drawn("energy"), OrShort(QUANTITY_SCHEMA)]
