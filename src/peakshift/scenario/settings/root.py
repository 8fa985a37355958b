"""What a scenario file may say. Times are in hours, powers in kW and rates per hour.

A setting's docstring is what editors show, and what the error says when it is missing.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, model_validator

from peakshift.model.demand import KINDS, TOLD, DemandSpec, Kind, Told
from peakshift.model.site.supply import Supply
from peakshift.model.text import shorten
from peakshift.scenario.random.streams import stream_name
from peakshift.scenario.settings.appliance import Appliance, Rules
from peakshift.scenario.settings.costs import CostForm, QuadraticForm
from peakshift.scenario.settings.dates import EarlierTime, Moment, Zone, is_skipped
from peakshift.scenario.settings.distributions import Constant
from peakshift.scenario.settings.homes import (
    MAX_HOMES,
    ChosenPolicy,
    HomeGroup,
    PolicySettings,
    places_by_name,
)
from peakshift.scenario.settings.series import Load, SeriesForm, Solar
from peakshift.scenario.settings.shapes import Fraction
from peakshift.scenario.settings.site.battery import BatterySettings
from peakshift.scenario.settings.site.calls import CallSettings
from peakshift.scenario.settings.site.circuits import CircuitSettings, depth_first
from peakshift.scenario.settings.site.limit import CurrentForm, Limit, limit_parts
from peakshift.scenario.settings.site.meter import MeterSettings
from peakshift.scenario.settings.site.network import NetworkSettings
from peakshift.scenario.settings.supply import ADD_SUPPLY, ONE_PHASE, ChargerSettings, SupplySettings, lacks
from peakshift.scenario.settings.tariff import TariffSettings
from peakshift.scenario.settings.tariff.investment import Investment
from peakshift.scenario.settings.tariff.prices import Reward
from peakshift.scenario.settings.thermal import Outdoors, ThermalAppliance
from peakshift.scenario.settings.values import (
    Fault,
    Flag,
    Hours,
    Name,
    Number,
    OrShort,
    Reference,
    Section,
    Text,
    listed,
    one_of,
    read_reference,
    whole,
    whole_schema,
)
from peakshift.scenario.text.document import KeyPath

VERSION = 1
MAX_APPLIANCES = 10_000_000
MAX_SEED = 2**64 - 1
MAX_GROWTH = 100


class TraceFile(Rules):
    """Recorded demands to replay."""

    file: Reference | None = None
    """The trace's path, from the scenario file's folder."""
    grow: Number = 1.0
    """Multiplies the trace's homes, such as by 2, with copies whose sessions are moved by whole weeks."""
    history: Reference | None = None
    """A trace of earlier sessions, from which the controller learns habits. With skip, the trace itself."""
    history_start: EarlierTime | None = None
    """The history's hour 0, as a date or as in -60d. If left out, the history ends as the run begins."""
    skip: Hours = 0.0
    """Leaves out the demands that arrive before this time, such as 30d, and moves the rest up by it."""
    encoding: Reference | None = None
    """The file's encoding, such as cp1250, if it is not UTF-8, UTF-16 or Windows-1252."""
    decimal: Annotated[Literal[".", ","], one_of((".", ","))] | None = None
    """The decimal mark, "." or ",", where the file's numbers do not show it."""

    def _check(self) -> None:
        if self.file is None and (self.history is None or self._says_more_than_history):
            raise Fault(("file",), "is missing. Give the trace's path, from the scenario file's folder.")
        if self.history is None and self.history_start is not None:
            raise Fault(("history_start",), "is given, but there is no history. Add one, or remove it.")
        if not 1 <= self.grow <= MAX_GROWTH:
            raise Fault(("grow",), f"is {self.grow:g}. Give from 1 to {MAX_GROWTH}: 2 doubles the homes.")

    @property
    def follows_seed(self) -> bool:
        draws_power = self.max_power is not None and not isinstance(self.max_power, Constant)
        return bool(
            self.may_refuse or self.grow > 1 or self.deadline_error or self.energy_error or draws_power
        )

    @property
    def _says_more_than_history(self) -> bool:
        return bool(self.model_fields_set - {"history", "history_start"})


def _read_trace_file(value: object) -> object:
    return {"file": read_reference(value)} if isinstance(value, str) else value


_TEXT = OrShort({"type": "string"})


class Settings(Section):
    """A Peakshift scenario: homes and their demands, the operator's cost, and its policy."""

    model_config = ConfigDict(
        title="Peakshift scenario", json_schema_extra={"patternProperties": {"^x-": {}}}
    )

    version: Annotated[int, BeforeValidator(whole(1, VERSION)), whole_schema(1, VERSION)] = VERSION
    """The version of this file format."""
    name: Name = "scenario"
    """What results call the scenario. The file's name if left out."""
    description: Text | None = None
    """A sentence on what the scenario shows."""
    seed: Annotated[int, BeforeValidator(whole(0, MAX_SEED)), whole_schema(0, MAX_SEED)] = 1
    """Picks the random demands. The same seed gives the same demands."""
    horizon: Hours | None = None
    """Requests arrive before this time, such as 7d; the run then drains. With a trace, its last deadline."""
    start: Moment | None = None
    """The date and time at which the run begins, such as 2025-01-06 18:00. A Monday at 00:00 if left out."""
    timezone: Zone | None = None
    """The zone whose clocks the homes follow, such as Europe/Oslo. If left out, the clocks never change."""
    files_may_run_out: Flag = False
    """Whether a time series may miss the run, in part or wholly. Serve sets it, as a real site must go on."""
    warmup: Hours = 0.0
    """The time at the start that is left out of the means."""
    resolution: Hours | None = None
    """Rounds drawn times to a grid, such as 1min, so that a large fleet shares rounds."""
    cost: CostForm = QuadraticForm(kind="quadratic")
    """The operator's cost per hour at each load. P² if left out."""
    policy: ChosenPolicy = PolicySettings(name="default")
    """Decides when demands start, such as {name: cr, threshold: 8kW}."""
    home_policy: ChosenPolicy | None = None
    """The policy by which homes decide for themselves, such as cheapest. If left out, they obey."""
    adoption: Fraction = 1.0
    """The share of the homes that use home_policy, such as 60%. All if left out."""
    homes: Annotated[tuple[HomeGroup, ...], listed(may_be_empty=True)] = ()
    """The homes whose demands are drawn at random."""
    demands: Annotated[TraceFile, BeforeValidator(_read_trace_file), _TEXT] | None = None
    """A trace to replay, alone or beside homes, such as {file: trace.csv}."""
    base_load: Load | None = None
    """A load that no policy controls, such as 12kW, {daily: [...]} or {file: load.csv, peak: 40kW}."""
    meter: MeterSettings | None = None
    """For serve: where MQTT has the building's own load, such as {topic: house/power, unit: W}."""
    solar: Solar | None = None
    """Generation, which is taken off the load. As base_load, or {weather: site.epw, peak: 10kW}."""
    outdoor_temperature: Outdoors | None = None
    """The °C around the houses, such as 0 or weather.epw. It has the same forms as base_load."""
    battery: BatterySettings | None = None
    """A battery at the site, such as {capacity: 50kWh, power: 25kW}."""
    tariff: TariffSettings | None = None
    """What the site pays, such as {currency: EUR, price: 0.25}. With it, a run gives bills."""
    incentive: Reward | None = None
    """What the operator pays per kWh of each demand that lets itself be moved, such as 0.03 or 3ct/kWh."""
    investment: Investment | None = None
    """Prices for a sweep's years to pay back, such as {battery: 400/kWh, solar: 1200/kW, lifetime: 12y}."""
    supply: SupplySettings | None = None
    """The phases and the voltage, such as {phases: 3, voltage: 230V}. Amperes and phases need it."""
    limit: Limit | None = None
    """The most that the site may import: 25kW, or 63A a phase, in any form of base_load; or a list."""
    calls: Annotated[tuple[CallSettings, ...], listed(may_be_empty=True)] = ()
    """Calls to cut back, each such as {start: 41h, duration: 2h, limit: 0kW, notice: 8h}."""
    export_limit: Load | None = None
    """The most that the site may export, such as 0kW, in any form of base_load. Solar is curtailed to it."""
    circuits: Annotated[tuple[CircuitSettings, ...], listed(may_be_empty=True)] = ()
    """Groups of homes with limits of their own, such as {name: garage, limit: 11kW, homes: ["Bl2-*"]}."""
    network: NetworkSettings | None = None
    """Delay, loss and outages between the homes and the operator. A perfect network if left out."""
    default_kind: Annotated[Kind, one_of(KINDS)] | None = None
    """The kind of every drawn, traced or outside demand that states none. shiftable if left out."""
    default_told: Annotated[Told, one_of(TOLD)] | None = None
    """What the controller is told of each adjustable demand that does not say. all if left out."""

    @model_validator(mode="before")
    @classmethod
    def _check_version_first(cls, data: dict[str, Any]) -> dict[str, Any]:
        # A newer file's other faults would only mislead.
        try:
            version = whole(1, MAX_SEED)(data.get("version", VERSION))
        except ValueError:
            version = VERSION  # the setting's own check says what is wrong
        if version > VERSION:
            raise Fault(
                ("version",), f"is {version}, but this Peakshift reads version {VERSION}. Upgrade it."
            )
        return {key: value for key, value in data.items() if not key.startswith("x-")}

    def _check(self) -> None:
        if not self.homes and self.trace is None:
            raise Fault((), "has no demands. List homes, or replay a trace with demands: {file: trace.csv}.")
        if self.horizon is None and self.trace is None:
            raise Fault(("horizon",), "is missing. Say how long requests arrive, such as horizon: 7d.")
        if self.horizon == 0:
            raise Fault(("horizon",), "is 0. Say how long requests arrive, such as 7d.")
        if self.resolution == 0:
            raise Fault(("resolution",), "is 0. Leave it out, or give a step such as 1min.")
        if self.start and self.timezone and is_skipped(self.start, self.timezone):
            raise Fault(("start",), f"is a time that the clocks skip in {self.timezone}. Move it by an hour.")
        if "adoption" in self.model_fields_set and self.home_policy is None:
            raise Fault(
                ("adoption",), "is given, but there is no home_policy to adopt. Add one, such as cheapest."
            )
        if self.investment is not None:
            if self.tariff is None:
                raise Fault(("investment",), "is paid back from the bill, but there is no tariff. Add one.")
            self.investment.check_against(self.tariff.code)
        self._check_homes()
        self._check_kinds()
        self._check_supply()

    @property
    def trace(self) -> TraceFile | None:
        """`demands`, unless that only names a history."""
        return self.demands if self.demands and self.demands.file else None

    @property
    def built_supply(self) -> Supply | None:
        return None if self.supply is None else self.supply.build()

    @property
    def limits_import(self) -> bool:
        return bool(self.limit or self.circuits or self.calls)

    @property
    def says_told(self) -> bool:
        return self.default_told is not None or any(each.told for _, _, each in self.appliances())

    def kind_of(self, appliance: Appliance) -> Kind:
        return appliance.kind or self.default_kind or "shiftable"

    def told_of(self, appliance: Appliance) -> Told:
        return appliance.told_of(self.kind_of(appliance), None, self.default_told)

    def home_names(self, trace: Sequence[DemandSpec]) -> list[str]:
        """The listed homes in their order, then those that only the trace has, as they first appear."""
        listed = [name for group in self.homes for name in group.names()]
        return list(dict.fromkeys([*listed, *(demand.home for demand in trace)]))

    def appliances(self) -> Iterator[tuple[KeyPath, HomeGroup, Appliance]]:
        """Those that raise demands, each with its path and its group of homes."""
        for home, group in enumerate(self.homes):
            for index, appliance in group.sources.items():
                yield ("homes", home, "appliances", index), group, appliance

    def thermals(self) -> Iterator[tuple[KeyPath, HomeGroup, ThermalAppliance]]:
        for home, group in enumerate(self.homes):
            for index, appliance in enumerate(group.appliances):
                if isinstance(appliance, ThermalAppliance):
                    yield ("homes", home, "appliances", index), group, appliance

    def series(self) -> dict[KeyPath, SeriesForm]:
        """Every setting that changes over time. The first that is a dated file may set the run's start."""
        forms: dict[KeyPath, SeriesForm | None] = {("base_load",): self.base_load, ("solar",): self.solar}
        if self.tariff is not None:
            forms |= self.tariff.series()
        for index, group in enumerate(self.homes):
            forms |= {("homes", index, "base_load"): group.base_load, ("homes", index, "solar"): group.solar}
        forms |= limit_parts((), self.limit)
        forms |= {("export_limit",): self.export_limit, ("outdoor_temperature",): self.outdoor_temperature}
        for at, circuit in depth_first(self.circuits):
            forms |= limit_parts(at, circuit.limit)
        return {path: form for path, form in forms.items() if form is not None}

    def _check_kinds(self) -> None:
        for at, _, thermal in self.thermals():
            if thermal.ambient is None and self.outdoor_temperature is None:
                raise Fault(
                    at,
                    "needs the outdoor temperature. Add outdoor_temperature: 0, or a weather file. "
                    "For a tank indoors, give it ambient: 18.",
                )
        for at, _, appliance in self.appliances():
            try:
                appliance.check_against({self.kind_of(appliance)})
            except Fault as fault:
                raise Fault((*at, *fault.path), str(fault)) from None

    def _check_supply(self) -> None:
        loads: dict[KeyPath, Section | None] = {
            **self.series(),
            ("demands",): self.demands,
            ("battery",): self.battery,
            **{at: appliance for at, _, appliance in (*self.appliances(), *self.thermals())},
        }
        for index, group in enumerate(self.homes):
            home = ("homes", index)
            loads |= {home: group, (*home, "charger"): group.charger, (*home, "battery"): group.battery}
        for at, load in loads.items():
            phases = getattr(load, "phases", None)
            if self.supply is None:
                if isinstance(load, CurrentForm | ChargerSettings):
                    raise Fault(at, f"is in amperes, but {ADD_SUPPLY}")
                if phases:
                    raise Fault((*at, "phases"), f"is given, but {ADD_SUPPLY}")
            elif phases and (phrase := lacks(self.supply.build(), phases)):
                raise Fault((*at, "phases"), phrase)
            elif phases == ONE_PHASE and at[0] not in ("homes", "demands") and self.supply.phases > 1:
                raise Fault(
                    (*at, "phases"), "is 1, but only a home has a phase of its own. Name one, as in [L2]."
                )

    def _check_homes(self) -> None:
        for what, count, most in (
            ("homes", sum(group.size for group in self.homes), MAX_HOMES),
            ("appliances", sum(group.size * len(group.appliances) for group in self.homes), MAX_APPLIANCES),
        ):
            if count > most:
                raise Fault(("homes",), f"has {count:,} {what}, over the limit of {most:,}. Lower a count.")
        groups = places_by_name(self.homes, "homes")
        for index, group in enumerate(self.homes):
            stem, _, number = stream_name(group.name).rpartition("-")
            numbered = number.isascii() and number.isdigit() and number[0] != "0"
            if (
                group.count is None
                and numbered
                and stem in groups
                and int(number) <= (self.homes[groups[stem]].count or 0)
            ):
                raise Fault(
                    ("homes", index, "name"),
                    f'is "{shorten(group.name)}", which is also one of homes[{groups[stem]}]. Rename it.',
                )
