"""What the homes of a run have and know, as plain data that can be sent to a host."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import msgspec
import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.demand import DemandSpec
from peakshift.model.series import Day, Lowest, Recorded, Repeating, StepSeries, Week
from peakshift.model.site.battery import BatterySpec
from peakshift.model.site.home import HomeKind, HomePolicy
from peakshift.model.tariff import DemandCharge, Period, Tariff


@dataclass(frozen=True)
class Households:
    homes: Mapping[str, HomeKind]
    seed: int
    calendar: Calendar
    tariff: Tariff | None
    quoted: bool  # the operator's policy quotes prices
    history: dict[str, list[DemandSpec]]  # by home


class _Shape(msgspec.Struct, tag=True):
    shapes: tuple[Day | None, Day | None, tuple[float, ...] | None]
    factor: float


class _Values(msgspec.Struct, tag=True):
    times_us: list[int]
    values: list[float]


_Series = tuple[int, list[_Shape | _Values]]


class _Tariff(msgspec.Struct):
    currency: str | None
    price: _Series
    export_price: _Series
    charge: tuple[float, int, Period] | None
    known_us: int | None
    horizon_us: int | None


class _Households(msgspec.Struct):
    kinds: list[tuple[_Series, BatterySpec | None, HomePolicy | None, list[str]]]
    seed: int
    start: str | None
    zone: str | None
    tariff: _Tariff | None
    quoted: bool
    history: dict[str, list[DemandSpec]]


def to_text(given: Households) -> str:
    names: dict[HomeKind, list[str]] = {}
    for home, kind in given.homes.items():
        names.setdefault(kind, []).append(home)
    kinds = [(_written(kind.base), kind.battery, kind.policy, homes) for kind, homes in names.items()]
    start, tariff, terms = given.calendar.start, given.tariff, None
    if tariff is not None and any(kind.policy for kind in names):
        charge = tariff.demand_charge
        terms = _Tariff(
            tariff.currency,
            _written(tariff.price),
            _written(tariff.export_price),
            None if charge is None else (charge.rate, charge.interval_us, charge.period),
            tariff.known_us,
            tariff.horizon_us,
        )
    start_text = None if start is None else start.isoformat()
    return msgspec.json.encode(
        _Households(kinds, given.seed, start_text, given.calendar.zone, terms, given.quoted, given.history)
    ).decode()


def from_text(text: str) -> Households:
    data = msgspec.json.decode(text, type=_Households)
    calendar = Calendar(datetime.fromisoformat(data.start) if data.start else None, data.zone)
    homes: dict[str, HomeKind] = {}
    for base, battery, policy, names in data.kinds:
        homes |= dict.fromkeys(names, HomeKind(_read(base, calendar), battery, policy))
    tariff, terms = None, data.tariff
    if terms is not None:
        prices = _read(terms.price, calendar), _read(terms.export_price, calendar)
        charge = None if terms.charge is None else DemandCharge(*terms.charge, calendar)
        tariff = Tariff(terms.currency, *prices, charge, calendar, terms.known_us, terms.horizon_us)
    return Households(homes, data.seed, calendar, tariff, data.quoted, data.history)


def _written(series: StepSeries) -> _Series:
    return series.scale, [
        _Shape(part.week.shapes, part.factor)
        if isinstance(part, Repeating)
        else _Values(part.times_us.tolist(), part.values.tolist())
        for part in series.parts
        if not isinstance(part, Lowest)  # only a limit has such a part, and homes are sent none
    ]


def _read(series: _Series, calendar: Calendar) -> StepSeries:
    parts = [
        Repeating(Week(*part.shapes), part.factor, calendar)
        if isinstance(part, _Shape)
        else Recorded(np.array(part.times_us, np.int64), np.array(part.values))
        for part in series[1]
    ]
    return StepSeries(tuple(parts), series[0])
