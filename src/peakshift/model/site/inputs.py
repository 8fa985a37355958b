"""All that a run is given, resolved: no setting and no file name is left in it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Cost
from peakshift.model.demand import DemandSpec, Told
from peakshift.model.series import StepSeries
from peakshift.model.site.battery import BatterySpec
from peakshift.model.site.call import Call
from peakshift.model.site.home import HomeKind
from peakshift.model.site.limits import Limits
from peakshift.model.site.network import Network
from peakshift.model.site.standing import StandingSpec
from peakshift.model.site.supply import PhasedBase, Supply
from peakshift.model.site.thermal import ThermalSpec, Weather
from peakshift.model.tariff import Tariff


@dataclass(frozen=True, kw_only=True)
class Resolved:
    """What a scenario works out from its settings, and hands to each run as it is."""

    seed: int
    horizon_us: int
    warmup_us: int
    cost: Cost
    base: StepSeries  # all the base load less solar, the homes' own included
    site_base: StepSeries  # the part of it that is in no home
    solar: StepSeries  # the part of it that is solar, so negative
    homes: Mapping[str, HomeKind]  # those with a base load, solar, a standing device or a policy of their own
    batteries: tuple[BatterySpec, ...]  # the site's first
    calendar: Calendar
    tariff: Tariff | None
    incentive: float | None  # per kWh; None if none is offered and no consumer asks for one
    limits: Limits | None  # also with only an export limit, if the allocator has batteries to hold to that
    export_limit: StepSeries | None = None
    told: frozenset[Told] = frozenset({"all"})  # the values that some demand may have
    has_cars: bool = False  # they leave at their deadlines, so they may go short even with no limit
    history: tuple[DemandSpec, ...] = ()  # earlier sessions, on the run's clock
    supply: Supply | None = None
    phased_base: PhasedBase = ()  # of `base`
    thermals: tuple[ThermalSpec, ...] = ()
    outdoors: Weather | None = None
    calls: tuple[Call, ...] = ()  # in order of start. The site's limit in `limits` takes them all in

    @property
    def limits_import(self) -> bool:
        return self.limits is not None and bool(self.limits.rows)

    @property
    def standing(self) -> tuple[StandingSpec, ...]:
        return *self.batteries, *self.thermals


@dataclass(frozen=True, kw_only=True)
class Inputs(Resolved):
    demands: Callable[[], Iterator[DemandSpec]]  # by arrival and then id; each call starts again
    rules: Collection[str]  # the fields of DemandSpec, beyond `kind`, that some demand may set
    home_names: Callable[[], list[str]]  # of all the homes
    has_home_policy: bool  # even if no home adopts it
    network: Network | None

    @property
    def has_own_timers(self) -> bool:
        """Whether more than the demands and the site's base load may change the load, until the run's end."""
        return bool(self.standing or self.calls) or len(self.base.parts) > len(self.site_base.parts)
