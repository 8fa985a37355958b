"""What a scenario may say about a battery."""

from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from peakshift.model.site.battery import PPM, BatterySpec
from peakshift.model.units import read_quantity, to_mw
from peakshift.scenario.settings.shapes import Fraction, read_fraction
from peakshift.scenario.settings.supply import GivenPhases
from peakshift.scenario.settings.values import QUANTITY_SCHEMA, Fault, Kw, Section, found, read_amount

_Kwh = Annotated[float, BeforeValidator(lambda v: read_amount(v, "energy")), WithJsonSchema(QUANTITY_SCHEMA)]


def _read_initial(value: object) -> tuple[float, bool]:
    """The amount, and whether it is an energy."""
    quantity = read_quantity(value) if isinstance(value, str) else None
    if quantity is not None and quantity[1] is not None:
        return read_amount(value, "energy"), True
    try:
        return read_fraction(value), False
    except ValueError:
        raise ValueError(
            f"{found(value)}, but must lie between empty and the capacity. Write it like 50% or 5kWh."
        ) from None


class BatterySettings(Section):
    """A battery. It stays idle unless a policy runs it."""

    capacity: _Kwh
    """Give the energy that it can hold, such as 10kWh."""
    power: Kw
    """Give the most at which it can charge or discharge, such as 5kW."""
    efficiency: Fraction = 0.95
    """The share that is kept one way, in charging and again in discharging. 95% if left out."""
    initial: Annotated[
        tuple[float, bool], BeforeValidator(_read_initial), WithJsonSchema({"type": ["number", "string"]})
    ] = (0.5, False)
    """What it holds at the start: a share such as 50%, or an energy such as 5kWh. Half if left out."""
    phases: GivenPhases | None = None
    """Names such as [L2], or in a home 1, for the home's own phase. It is spread evenly if left out."""

    def _check(self) -> None:
        if self.efficiency < 0.01:
            raise Fault(("efficiency",), f"is {self.efficiency:.2%}, so it would store nothing. Try 95%.")
        if self._initial_kwh > self.capacity:
            raise Fault(
                ("initial",),
                f"is {self._initial_kwh:g} kWh, above the capacity of {self.capacity:g} kWh. Lower it.",
            )

    @property
    def _initial_kwh(self) -> float:
        amount, is_energy = self.initial
        return amount if is_energy else amount * self.capacity

    def spec(self, name: str) -> BatterySpec | None:
        """None if it is of no size, so that a sweep can begin with no battery."""
        sizes = to_mw(self.capacity), to_mw(self._initial_kwh), to_mw(self.power)
        return (
            BatterySpec(name, None, *sizes, round(self.efficiency * PPM)) if sizes[0] and sizes[2] else None
        )
