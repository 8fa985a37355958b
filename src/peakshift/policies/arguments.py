"""Checks what a policy passes to the grid, and turns it into control's units."""

import math
from collections.abc import Iterable
from numbers import Real

from peakshift.control.demand import DemandState
from peakshift.control.prices import PriceStep
from peakshift.model.errors import PolicyError
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_H, to_mw, to_us


def thermal_mw(spec: ThermalSpec, kw: float) -> int:
    power_mw = to_mw(number(kw, "a power in kW"))
    if not (0 <= power_mw <= spec.power_mw if spec.modulating else power_mw in (0, spec.power_mw)):
        raise PolicyError(
            f'it set "{spec.name}" to {kw:g} kW, but that draws 0 {"to" if spec.modulating else "or"} '
            f"{spec.power_mw / MW_PER_KW:g} kW"
        )
    return power_mw


def in_amperes(car: DemandState, power_mw: int) -> int:
    """An order that is far outside its range stays as it is, to be refused."""
    lowest_mw = 0 if car.terms.kind == "adjustable" else car.full_mw - car.ampere_mw
    if not lowest_mw < power_mw < car.full_mw + car.ampere_mw:
        return power_mw
    milliampere_mw = car.ampere_mw // 1000  # so that a policy's own rounding loses no whole ampere
    return max(car.least_mw, min(car.full_mw, car.whole_below(power_mw + milliampere_mw)))


def in_a_row(steps: Iterable[PriceStep], now_us: int) -> list[PriceStep]:
    checked, reached_us = [], now_us
    for step in steps:
        start_h, end_h, *prices = numbers(step, 3, 5, "a PriceStep")
        if (end_us := ahead_us(end_h)) <= now_us:
            continue
        if max(to_us(start_h), now_us) != reached_us or end_us <= reached_us:
            raise PolicyError(
                f"it quoted a price from {start_h:g} h to {end_h:g} h, where one from "
                f"{reached_us / US_PER_H:g} h was due. Give the steps in order, from grid.now_h"
            )
        checked.append(PriceStep(reached_us / US_PER_H, end_us / US_PER_H, *prices))
        reached_us = end_us
    return checked


def numbers(row: object, least: int, most: int, meaning: str) -> list[float]:
    if not isinstance(row, tuple | list) or not least <= len(row) <= most:
        raise PolicyError(f"it passed {row!r} where the grid expects {meaning}")
    return [number(value, "a number") for value in row]


def ahead_us(until_h: float) -> int:
    """Infinity asks for all there is."""
    return to_us(min(MAX_HOURS if until_h == math.inf else number(until_h, "a time in hours"), MAX_HOURS))


def number(value: float, meaning: str) -> float:
    if not (type(value) is float or isinstance(value, Real)) or not abs(float(value)) < 1e15:
        raise PolicyError(f"it passed {value!r} where the grid expects {meaning}")
    return float(value)
