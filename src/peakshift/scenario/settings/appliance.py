"""What a scenario may say about an appliance, and about the rules of its demands."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from peakshift.model.cost import Floats, Ints
from peakshift.model.demand import KINDS, MIN_PERIOD_US, PAUSABLE, TOLD, Kind, Told
from peakshift.model.series import Week
from peakshift.model.units import MAX_KW, MW_PER_KW, to_us
from peakshift.scenario.random.streams import Keys, Lane
from peakshift.scenario.settings.distributions import Constant, DrawnHours, DrawnKw, DrawnKwh, DrawnReward
from peakshift.scenario.settings.shapes import DailyShare, DailyWeights, Fraction, TimeOfDay, Weekly
from peakshift.scenario.settings.supply import GivenPhases
from peakshift.scenario.settings.values import (
    MAX_RATE_PER_H,
    QUANTITY_SCHEMA,
    Fault,
    Flag,
    Hours,
    Kw,
    Name,
    OrShort,
    PerHour,
    Section,
    one_of,
    pick_kind,
    read_amount,
)

CAR_KINDS: tuple[Kind, ...] = ("adjustable", "interruptible", "shiftable")
_TYPICAL_DEADLINE_H = 12  # from an arrival to the next time that the clock shows a given hour


class Poisson(Section):
    """Requests at random, at a rate that may follow the clock."""

    kind: Literal["poisson"]
    """The kind of arrivals."""
    rate: PerHour
    """Give the mean rate of requests from one appliance in one home, such as 0.4/h or 3/day."""
    daily: DailyWeights | None = None
    """The rate's proportions over a day: 24 values, or values by time, as in {"07:00": 1, "17:00": 4}."""
    weekend: DailyWeights | None = None
    """Takes the place of daily on Saturday and Sunday."""
    weekly: Weekly | None = None
    """A factor for each day: seven from Monday, or by name, as in {sat: 2, sun: 2}."""

    def _check(self) -> None:
        if (profile := self.profile()) is not None:
            key = "weekly" if self.weekly and not any(self.weekly) else "daily" if self.daily else "weekend"
            if not profile.mean:
                raise Fault(
                    (key,), "leaves no time for requests. Make a value positive, or give a rate of 0."
                )
            if self.peak_rate > MAX_RATE_PER_H:
                raise Fault(("rate",), f"peaks over the limit of {MAX_RATE_PER_H:,} per hour. Lower it.")

    @property
    def peak_rate(self) -> float:
        profile = self.profile()
        return self.rate if profile is None else self.rate * (profile.peak / profile.mean)

    def profile(self) -> Week | None:
        """None if the rate is steady."""
        varies = self.daily or self.weekend or self.weekly
        return Week(self.daily, self.weekend, self.weekly) if varies else None


def _read_arrivals(value: object) -> object:
    if isinstance(value, dict):
        return pick_kind(value, Poisson)
    return Poisson(kind="poisson", rate=read_amount(value, "rate"))


class Rules(Section):
    """What an appliance and a trace can both say about their demands."""

    kind: Annotated[Kind, one_of(KINDS)] | None = None
    """What a policy may do with the demands: fixed, shiftable, interruptible, adjustable or cycling."""
    min_power: Kw = 0.0
    """The least that an adjustable demand draws while on, such as 1.4kW."""
    min_on: Hours = 0.0
    """The shortest time on before a pause, such as 15min."""
    min_off: Hours = 0.0
    """The shortest pause, such as 10min."""
    period: Hours | None = None
    """The time in which a cycling demand needs its share, such as 1h."""
    hidden: Flag = False
    """Whether the controller is told only the latest start, and not the duration."""
    refusal: Fraction = 0.0
    """The chance that the consumer refuses to let a demand wait, such as 10%."""
    reservation: DrawnReward | None = None
    """The least incentive per kWh for which the consumer will wait, such as 3ct/kWh, or a distribution."""
    told: Annotated[Told, one_of(TOLD)] | None = None
    """What the controller learns of the deadline and the energy: all, nothing, or what the driver stated."""
    deadline_error: Hours | None = None
    """The standard deviation of a stated departure about the true one, such as 2h."""
    energy_error: Fraction | None = None
    """The standard deviation of a stated need, as a share of the true one, such as 30%."""
    max_power: DrawnKw | None = None
    """The most that the car draws, such as 3.7kW, or a distribution. The controller is not told."""
    taper: Fraction | None = None
    """The share of its energy from which the car draws less and less, such as 80%."""
    phases: GivenPhases | None = None
    """The phases that it loads: 1, 3, or names such as [L2]. Its home's if left out."""

    @property
    def taper_ppm(self) -> int:
        return round((self.taper or 0) * 1e6) % 1_000_000

    def told_of(self, kind: Kind, own: Told | None, default: Told | None) -> Told:
        """`own` is a trace's cell, and `default` the scenario's default_told."""
        if kind not in CAR_KINDS:
            return "all"
        return self.told or own or (default if kind == "adjustable" else None) or "all"

    @property
    def may_refuse(self) -> bool:
        return bool(self.refusal or self.reservation)

    @property
    def has_rules(self) -> bool:
        return bool(self.min_power or self.min_on or self.min_off or self.hidden or self.may_refuse)

    def refusals(self, keys: Keys, numbers: Ints, rewards: Floats) -> NDArray[np.bool_]:
        """Which of these demands will not wait for their rewards. No draw depends on a reward."""
        refused = Lane("refusal", keys, numbers).uniform() < self.refusal
        if self.reservation is not None:
            refused |= self.reservation.draw(Lane("reservation", keys, numbers)) > rewards
        return refused

    def max_power_mw(self, keys: Keys, numbers: Ints) -> Ints:
        """Of each of these cars, or 0 if there is no such setting."""
        if self.max_power is None:
            return np.zeros(len(keys), np.int64)
        drawn_kw = np.clip(self.max_power.draw(Lane("max_power", keys, numbers)), 1 / MW_PER_KW, MAX_KW)
        return np.rint(drawn_kw * MW_PER_KW).astype(np.int64)

    def check_against(self, kinds: set[Kind]) -> None:
        """Raises a Fault for a setting that none of these kinds would heed."""
        needs = {
            "min_power": ("adjustable",),
            "min_on": PAUSABLE,
            "min_off": PAUSABLE,
            "period": ("cycling",),
            **dict.fromkeys(("told", "max_power", "taper"), CAR_KINDS),
        }
        for key, heeding in needs.items():
            if getattr(self, key) not in (None, 0, "all") and kinds.isdisjoint(heeding):
                raise Fault(
                    (key,),
                    f"means nothing to a {' or '.join(sorted(kinds))} demand. "
                    f"Write kind: {' or '.join(heeding)}, or remove it.",
                )
        if self.max_power is not None and (path := self.max_power.zero_at()) is not None:
            raise Fault(("max_power", *path), "is 0. Give the most that the car draws, such as 3.7kW.")
        if self.taper is not None and self.taper < 0.01:
            raise Fault(("taper",), "is under 1%. Give the share from which the car slows, such as 80%.")
        for key in ("deadline_error", "energy_error"):
            if getattr(self, key) is not None and self.told is None:
                raise Fault((key,), "needs told: stated. Add that, or remove it.")
        if self.period is not None and to_us(self.period) < MIN_PERIOD_US:
            raise Fault(
                ("period",),
                f"is {self.period * 3600:g} s, under the limit of 1 s. "
                "Give the time in which the share is needed, such as 1h.",
            )


class Appliance(Rules):
    """A source of demands."""

    name: Name
    """Give it a name that is unique in its home, such as washer."""
    arrivals: Annotated[Poisson, BeforeValidator(_read_arrivals), OrShort(QUANTITY_SCHEMA)] | None = None
    """How often it raises a demand, such as {kind: poisson, rate: 3/day}, or just 3/day."""
    power: DrawnKw = Field(default_factory=lambda: Constant.model_construct(kind="constant", value=MAX_KW))
    """What it draws while it runs, such as 2kW, or a distribution. A car may leave it to its charger."""
    duration: DrawnHours | None = None
    """How long it runs at full power, such as 90min, or a distribution."""
    energy: DrawnKwh | None = None
    """What it needs, such as 12kWh, or a distribution, in place of duration."""
    slack: DrawnHours = Constant(kind="constant", value=0)
    """How long its start may wait, such as 4h, or a distribution. 0 if left out."""
    deadline: TimeOfDay | None = None
    """The time of day by which it must have finished, such as "07:00", in place of slack."""
    share: DailyShare | None = None
    """The part of each period for which a cycling appliance is on, such as 40%, or a daily shape."""
    one_at_a_time: Flag = False
    """Whether it ignores an arrival that comes before the deadline of its last demand."""

    def _check(self) -> None:
        for key, law in (("power", self.power), ("duration", self.duration), ("energy", self.energy)):
            if law is not None and (path := law.zero_at()) is not None:
                raise Fault((key, *path), "is 0. Give more, or turn the appliance off with a rate of 0.")
        if isinstance(self.power, Constant) and self.min_power > self.power.value:
            raise Fault(("min_power",), "is above power. Lower it: power is the most that it draws.")
        if self.kind == "cycling":
            self._check_cycling()
        else:
            self._check_jobs()

    def _check_jobs(self) -> None:
        if self.share is not None or self.period is not None:
            raise Fault(
                ("share" if self.share else "period",), "needs kind: cycling. Add that, or remove it."
            )
        if self.arrivals is None:
            raise Fault(("arrivals",), "is missing. Say how often it raises a demand, such as 3/day.")
        if self.duration is None and self.energy is None:
            raise Fault(("duration",), "is missing. Give how long it runs, such as 90min, or its energy.")
        if self.duration is not None and self.energy is not None:
            raise Fault(("energy",), "and duration are both given, but each settles the other. Keep one.")
        if self.deadline is not None and self.slack.moments()[0]:
            raise Fault(("deadline",), "and slack are both given, but each settles the other. Keep one.")

    def _check_cycling(self) -> None:
        for key in ("period", "share"):
            if getattr(self, key) is None:
                raise Fault((key,), "is missing. A cycling appliance needs both period: 1h and share: 40%.")
        given = {"energy": self.energy, "deadline": self.deadline, "slack": self.slack.moments()[0] or None}
        for key in (key for key, value in given.items() if value is not None):
            raise Fault(
                (key,), "does not go with kind: cycling, where period and share settle it. Remove it."
            )
        if (self.arrivals is None) != (self.duration is None):
            raise Fault(
                ("duration" if self.arrivals else "arrivals",),
                "is missing. Give arrivals and duration for spells of use, or neither for constant use.",
            )

    @property
    def gives_power(self) -> bool:
        return "power" in self.model_fields_set

    def at_power(self, power: Constant) -> "Appliance":
        """With its charger's power. It still counts as giving none."""
        return Appliance.model_construct(self.model_fields_set, **{**dict(self), "power": power})

    @property
    def mean_duration_h(self) -> float:
        """Roughly, where it follows from an energy. For a cycling appliance, that of a spell."""
        power_kw = self.power.moments()[0]
        drawn_kw = min(power_kw, self.max_power.moments()[0]) if self.max_power else power_kw
        if self.energy is not None:
            return self.energy.moments()[0] / drawn_kw
        if self.duration is None:
            return self.period or 0.0
        return self.duration.moments()[0] * (power_kw / drawn_kw)

    @property
    def mean_window_h(self) -> float:
        """Roughly, from arrival to deadline."""
        if self.deadline is not None:
            return max(self.mean_duration_h, _TYPICAL_DEADLINE_H)
        return self.mean_duration_h + self.slack.moments()[0]

    @property
    def demands_per_h(self) -> float:
        """In one home: exact for independent jobs over whole weeks, and otherwise an estimate."""
        rate = 0.0 if self.arrivals is None else self.arrivals.rate
        if self.one_at_a_time:
            rate /= 1 + rate * self.mean_window_h  # Erlang's loss formula for one server
        if self.period is None or self.share is None:
            return rate
        in_use = Week(tuple((time_us, float(share > 0)) for time_us, share in self.share)).mean
        return in_use * (1 / self.period if self.arrivals is None else rate * self.periods_per_job)

    @property
    def draws_per_h(self) -> float:
        """In one home: the arrivals or periods drawn at the busiest rate, before any is dropped."""
        if self.arrivals is None:
            return 1 / self.period if self.period else 0.0
        return self.arrivals.peak_rate * self.periods_per_job

    @property
    def periods_per_job(self) -> float:
        return max(1.0, self.mean_duration_h / self.period) if self.period else 1.0
