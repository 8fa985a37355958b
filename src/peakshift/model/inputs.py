"""All that a run is given, resolved: no setting and no file name is left in it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Cost
from peakshift.model.demand import DemandSpec
from peakshift.model.limits import Limits
from peakshift.model.network import Network
from peakshift.model.series import StepSeries
from peakshift.model.tariff import Tariff


@dataclass(frozen=True, kw_only=True)
class Inputs:
    seed: int
    horizon_us: int
    warmup_us: int
    cost: Cost
    demands: Callable[[], Iterator[DemandSpec]]  # by arrival and then id; each call starts again
    rules: Collection[str]  # the fields of DemandSpec, beyond `kind`, that some demand may set
    base: StepSeries  # the base load less solar
    network: Network | None
    calendar: Calendar
    tariff: Tariff | None
    incentive: float | None  # per kWh; None if none is offered and no consumer asks for one
    limits: Limits | None
