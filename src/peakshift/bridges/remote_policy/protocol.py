"""The remote-policy protocol. Unlike the agents' messages it is in hours and kW, as a policy is."""

from datetime import date
from typing import Annotated, Any, Literal

import msgspec

from peakshift.control.charges import SoFar
from peakshift.control.estimates import Estimates
from peakshift.control.notes import FieldValue, WakeReason
from peakshift.model.billing.demand_charge import PeakPeriod, Ratchet
from peakshift.model.billing.scale import Scale
from peakshift.model.billing.time_of_use import ALWAYS, Times
from peakshift.model.demand import Kind, Phase, Phases, Told
from peakshift.model.site.supply import Supply
from peakshift.policies.policy import Policy

QUESTION_TOPIC, ANSWER_TOPIC, PRESENCE_TOPIC = "policy/question", "policy/answer", "policy/presence"

Name = Annotated[str, msgspec.Meta(max_length=200)]
LimitRow = tuple[str, float, float, float]
OptionalHook = Literal["battery", "thermal", "enquiry", "booking", "update"]


class DemandTerms(msgspec.Struct, omit_defaults=True):
    """A demand. Its duration and deadline are null if they are hidden from the controller.

    Unless it has `told` all, those and its latest start are estimates. `circuit` is the innermost whose limit
    binds it, if any does. A car takes whole multiples of `ampere_kw`.
    """

    id: str
    home: str
    appliance: str
    kind: Kind
    arrival_h: float
    latest_start_h: float
    duration_h: float | None
    deadline_h: float | None
    power_kw: float
    min_power_kw: float
    min_on_h: float
    min_off_h: float
    phases: Phases = ()
    ampere_kw: float | None = None
    circuit: str | None = None
    told: Told = "all"


class Revision(msgspec.Struct):
    """A demand's estimates have moved, or it is seen to take less power. It now draws `kw`."""

    demand: str
    latest_start_h: float
    duration_h: float | None
    power_kw: float
    min_power_kw: float
    kw: float


class Forced(msgspec.Struct):
    """The controller put a demand to full power by itself: its plan fell due, or its slack ran out."""

    demand: str
    time_h: float


class CircuitTerms(msgspec.Struct, omit_defaults=True):
    """The site, or a circuit within it. Its limit holds at least until `until_h`, or for ever if null.

    Or one `phase` of its `parent`. Its powers are then those of an evenly spread load with the same current.
    """

    name: str
    parent: str | None
    limit_kw: float
    until_h: float | None
    load_kw: float
    base_kw: float
    phase: Phase | None = None
    limit_a: float | None = None
    load_a: float | None = None


class Grant(msgspec.Struct):
    """Under a limit, the controller let a demand draw `kw` of the `wish_kw` that stands for it.

    It has been on, or off, since `since_h`. While it is `forced` it has no slack, and wishes for full power.
    """

    demand: str
    time_h: float
    kw: float
    wish_kw: float
    since_h: float
    started: bool
    forced: bool


class BatteryTerms(msgspec.Struct, omit_defaults=True):
    """A battery that the policy runs. It has been told to draw `kw`, and `load_kw` is the rest at its meter.

    Until `needed_until_h`, a demand that cannot stop relies on a discharge of `needed_kw`. `exact` is its
    charge in the controller's whole numbers, for a client that must round as the controller does.
    """

    name: str
    home: str | None
    circuit: str | None
    capacity_kwh: float
    initial_kwh: float
    power_kw: float
    efficiency: float
    stored_kwh: float
    kw: float
    load_kw: float
    needed_kw: float
    needed_until_h: float
    exact: tuple[str, str, str]
    phases: Phases = ()


class ChargeTerms(msgspec.Struct, omit_defaults=True):
    """`rate` per kW, on the highest mean import over any clock-aligned interval in each period, with tax.

    `scales` price the peak in place of `rate` if it has tiers, steps or seasons: one, or one for each month.
    Only intervals that begin in `window` count. `peaks` is the number of days whose peaks are averaged.
    """

    rate: float
    interval_h: float
    period: PeakPeriod
    name: str = ""
    scales: tuple[Scale, ...] = ()
    window: tuple[Times, ...] = (ALWAYS,)
    peaks: int = 1
    ratchet: Ratchet | None = None


class TierTerms(msgspec.Struct):
    """What tiers add to the prices, by the month's kWh, with tax.

    For each of `times`, of which the first that matches counts, `which` has the index of its scale. If
    `daily`, the tiers' sizes are for each day of the month.
    """

    times: tuple[Times, ...]
    which: tuple[int, ...]
    scales: tuple[Scale, ...]
    daily: bool


class TariffTerms(msgspec.Struct, omit_defaults=True):
    """The next day's prices come out at the time of day `known_h`. `horizon_h` is null unless stated.

    `demand_charge` is the first, and `more_demand_charges` are the rest.
    """

    currency: str | None
    known_h: float | None
    horizon_h: float | None
    demand_charge: ChargeTerms | None
    more_demand_charges: list[ChargeTerms] = []
    tiers: TierTerms | None = None
    holidays: list[date] = []


class ThermalTerms(msgspec.Struct, omit_defaults=True):
    """A house or a tank that the policy runs. `cops` are points of °C around it and COP, joined by lines."""

    name: str
    home: str
    appliance: str
    mode: Literal["heat", "cool"]
    power_kw: float
    modulating: bool
    heat_loss_kw_per_k: float
    heat_capacity_kwh_per_k: float
    setpoint_c: float
    deadband_k: float
    comfort_c: tuple[float, float]
    initial_c: float
    min_on_h: float
    min_off_h: float
    cops: tuple[tuple[float, float], ...]
    weather: int
    circuit: str | None
    phases: Phases = ()


class ThermalNow(msgspec.Struct):
    """It has been told to draw `kw`. `exact` is its state in the controller's own numbers."""

    name: str
    temperature_c: float
    kw: float
    ordered_kw: float | None
    setpoint_c: float
    calling: bool
    urgent: bool
    exact: tuple[str, ...]


class Question(msgspec.Struct, omit_defaults=True):
    """One decision for the policy to make. It is asked again, unchanged, until it is answered.

    After `begin`, `name` says which client makes the run's decisions. With a tariff, `price` is the one
    now, and `prices` are those not sent before: start_h, end_h, price and export price. Under limits,
    `limits` are those not sent before: circuit, start_h, end_h and limit_kw. Once a call is announced they
    come again from now, in place of the earlier ones. With a demand charge or tiers, `loads`
    are the changes of the load since the last question: time_h and kW. Under serve they go on from
    `so_far`, which the first question after `begin` has for each demand charge, and then for the tiers.
    """

    v: Literal[1]
    session: str
    seq: int
    hook: Literal[
        "begin", "request", "completion", "update", "wake", "battery", "thermal", "enquiry", "booking", "end"
    ]
    now_h: float
    load_kw: float
    base_kw: float
    forced: list[Forced]
    name: Name | None = None
    demand: DemandTerms | None = None
    seed: int | None = None
    cost: dict[str, Any] | None = None
    error: str | None = None
    max_bytes: int | None = None  # with `begin`, if the broker has a limit: a larger answer must go in parts
    real_time: bool = False  # with `begin`, under serve: drivers wait for each decision
    start: str | None = None
    timezone: str | None = None
    tariff: TariffTerms | None = None
    supply: Supply | None = None
    price: float | None = None
    prices: list[tuple[float, float, float, float]] = []
    circuits: list[CircuitTerms] = []
    limits: list[LimitRow] = []
    calls: list[tuple[float, float, float]] = []  # announced and not yet over: start_h, end_h and limit_kw
    grants: list[Grant] = []
    so_far: list[SoFar] = []
    loads: list[tuple[float, float]] = []
    batteries: list[BatteryTerms] = []
    battery: str | None = None
    thermal_terms: list[ThermalTerms] = []  # in the first question after `begin`
    thermals: list[ThermalNow] = []  # those whose power or weather has changed
    thermal: str | None = None
    weather: list[tuple[int, float, float]] = []  # steps not sent before: the weather's number, end_h and °C
    spans: list[tuple[float, float, float]] = []
    ended: bool = False
    revised: list[Revision] = []
    woken_by: tuple[WakeReason, ...] = ()


class Start(msgspec.Struct, tag_field="do", tag="start", forbid_unknown_fields=True):
    demand: str


class StartAt(msgspec.Struct, tag_field="do", tag="start_at", forbid_unknown_fields=True):
    demand: str
    time_h: float


class Pause(msgspec.Struct, tag_field="do", tag="pause", forbid_unknown_fields=True):
    demand: str


class SetPower(msgspec.Struct, tag_field="do", tag="set_power", forbid_unknown_fields=True):
    demand: str
    kw: float


class WakeAt(msgspec.Struct, tag_field="do", tag="wake_at", forbid_unknown_fields=True, omit_defaults=True):
    time_h: float
    reason: WakeReason = "time"


class Log(msgspec.Struct, tag_field="do", tag="log", forbid_unknown_fields=True):
    text: str
    fields: dict[str, FieldValue] = {}


class Record(msgspec.Struct, tag_field="do", tag="record", forbid_unknown_fields=True):
    name: str
    value: float


class SetBattery(msgspec.Struct, tag_field="do", tag="set_battery", forbid_unknown_fields=True):
    battery: str
    kw: float


class SetThermal(msgspec.Struct, tag_field="do", tag="set_thermal", forbid_unknown_fields=True):
    thermal: str
    kw: float


class SetSetpoint(msgspec.Struct, tag_field="do", tag="set_setpoint", forbid_unknown_fields=True):
    thermal: str
    celsius: float


class Quote(msgspec.Struct, tag_field="do", tag="quote", forbid_unknown_fields=True):
    """Each step is start_h, end_h and price, and then perhaps an export price and a rise."""

    demand: str
    steps: list[Annotated[list[float], msgspec.Meta(min_length=3, max_length=5)]]


Order = (
    Start | StartAt | Pause | SetPower | WakeAt | SetBattery | SetThermal | SetSetpoint | Quote | Log | Record
)


class Answer(msgspec.Struct, omit_defaults=True):
    """The policy's orders, which are followed in turn, or an error that ends the run.

    The answer to `begin` lists the further `hooks` that the client is to be asked, and says which
    `estimates` it wants, at what `risk`.
    """

    v: Literal[1]
    session: str
    seq: int
    name: Name
    orders: list[Order]
    error: str | None = None
    hooks: list[OptionalHook] = []
    estimates: Estimates = Policy.estimates
    risk: Annotated[float, msgspec.Meta(ge=0, lt=1)] = Policy.risk


class Presence(msgspec.Struct):
    """Sent as online on each connection, and as offline by the client's will."""

    v: Literal[1]
    name: Name
    online: bool
