"""Which of the model's assumptions a scenario meets.

It works from a list of the settings known to be harmless, so a setting added later fails by name
until someone has thought about it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from pydantic import BaseModel

from peakshift.model.units import MW_PER_KW, to_mw
from peakshift.queueing.model import Model
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.appliance import Appliance
from peakshift.scenario.settings.distributions import Choice, Exponential, Law
from peakshift.scenario.text.document import path_text


class Holds(IntEnum):
    """How much of the theory holds. Each level includes those below it."""

    NOTHING = 0
    BOUNDS = 1  # the long-run mean load is known
    POISSON = 2  # so is the load with no scheduling
    CHAIN = 3


@dataclass(frozen=True)
class Failure:
    leaves: Holds
    reason: str


# The harmless settings. A threshold never reads a duration, and never pauses or slows a demand.
_SCENARIO = {"version", "name", "description", "seed", "horizon", "warmup", "start", "timezone"}
_SCENARIO |= {"cost", "tariff", "incentive", "investment", "policy", "homes"}
_GROUP = {"name", "count", "appliances"}
_APPLIANCE = {"name", "arrivals", "power", "duration", "slack", "hidden", "min_power", "min_on", "min_off"}
_APPLIANCE |= {"period", "share"}  # they come only with kind: cycling, which fails for them
_ARRIVALS = {"kind", "rate"}
_KINDS = {"kind", "default_kind"}
# What is left by the settings whose effect is understood. Any other leaves nothing.
_KNOWN = {
    "demands": (Holds.NOTHING, "replays a trace, and the model needs Poisson requests"),
    "resolution": (Holds.NOTHING, "rounds times to a grid, and the model's time is continuous"),
    "one_at_a_time": (Holds.NOTHING, "drops some requests, so the rest are not Poisson"),
    **dict.fromkeys(
        ("base_load", "solar"), (Holds.NOTHING, "changes the load, and the model has only demands")
    ),
    **dict.fromkeys(("daily", "weekend", "weekly"), (Holds.BOUNDS, "varies the rate, which must be steady")),
    **dict.fromkeys(
        ("limit", "circuits", "calls"), (Holds.NOTHING, "may hold demands back, and the model has no limit")
    ),
    "export_limit": (Holds.NOTHING, "may curtail solar, and the model has only demands"),
    "network": (Holds.POISSON, "delays or loses messages, and in the chain they take no time"),
    "energy": (Holds.POISSON, "settles the duration, and the chain needs an exponential one in its place"),
    "deadline": (Holds.POISSON, "is a time of day, and the chain needs exponential slack"),
    **dict.fromkeys(
        ("refusal", "reservation"),
        (Holds.POISSON, "keeps some demands from waiting, and the chain lets all wait"),
    ),
}


@dataclass(frozen=True)
class Source:
    """One appliance, over all the homes of its group."""

    place: str
    rate_per_h: float
    appliance: Appliance

    def running_at(self, power_kw: float) -> float:
        """The mean number running, if every demand had this power."""
        energy = self.appliance.energy
        hours = self.appliance.mean_duration_h if energy is None else energy.moments()[0] / power_kw
        return self.rate_per_h * hours

    def load_moments(self) -> tuple[float, float]:
        mean, square = self.appliance.power.moments()
        running = self.running_at(mean)
        # For a given energy, a higher power runs for a shorter time.
        return running * mean, running * (square if self.appliance.energy is None else mean * mean)


@dataclass(frozen=True)
class Assumptions:
    failures: tuple[Failure, ...]  # the gravest first
    sources: tuple[Source, ...]
    model: Model | None  # if the chain describes the demands
    whole_loads: bool  # every demand draws its full power or none

    @property
    def holds(self) -> Holds:
        return self.failures[0].leaves if self.failures else Holds.CHAIN

    def load_moments(self) -> tuple[float, float]:
        """The load's mean under any policy, and its variance with no scheduling."""
        parts = [source.load_moments() for source in self.sources]
        return math.fsum(mean for mean, _ in parts), math.fsum(variance for _, variance in parts)

    def running_by_power(self) -> dict[int, float] | None:
        """The mean number running at each power in mW; None if a power is drawn from a range."""
        running: dict[int, float] = defaultdict(float)
        for source in self.sources:
            if (shares := _power_shares(source.appliance.power)) is None:
                return None
            for power_mw, share in shares.items():
                running[power_mw] += source.running_at(power_mw / MW_PER_KW) * share
        return running


def examine(scenario: Scenario) -> Assumptions:
    settings = scenario.settings
    failures = list(_settings(settings, "", _SCENARIO))
    failures += [
        Failure(Holds.NOTHING, f"{path_text(at)} has a temperature, and the model has only demands")
        for at, _, _ in settings.thermals()
    ]
    sources = []
    kinds = {settings.default_kind}
    for home, group in enumerate(settings.homes):
        failures += _settings(group, f"homes[{home}].", _GROUP)
        for index, appliance in group.sources.items() if group.size else ():
            place, arrivals = f"homes[{home}].appliances[{index}]", appliance.arrivals
            if arrivals is not None and not arrivals.rate:
                continue
            failures += _settings(appliance, f"{place}.", _APPLIANCE)
            kinds.add(appliance.kind)
            if arrivals is not None:
                failures += _settings(arrivals, f"{place}.arrivals.", _ARRIVALS)
                sources.append(Source(place, group.size * arrivals.rate, appliance))
    if not sources and not failures:
        failures.append(Failure(Holds.NOTHING, "the scenario raises no demands"))
    if all(failure.leaves for failure in failures):
        failures += _markov(sources)
    failures.sort(key=lambda failure: failure.leaves)
    model = None if failures else _model(scenario, sources)
    return Assumptions(tuple(failures), tuple(sources), model, "adjustable" not in kinds)


def _settings(section: BaseModel, place: str, harmless: set[str]) -> Iterator[Failure]:
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        if key in harmless or value == field.get_default(call_default_factory=True):
            continue
        if key in ("told", "default_told") and value == "all":
            continue
        if key not in _KINDS:
            leaves, phrase = _KNOWN.get(key, (Holds.NOTHING, "is set, and the model has no such thing"))
            yield Failure(leaves, f"{place}{key} {phrase}")
        elif value not in ("shiftable", "interruptible", "adjustable"):  # a threshold treats these alike
            leaves = Holds.POISSON if value == "fixed" else Holds.NOTHING
            yield Failure(leaves, f"{place}{key} is {value}, and the chain needs demands that can wait")


def _markov(sources: list[Source]) -> Iterator[Failure]:
    """At most one failure for each of power, duration and slack."""
    powers: set[int] = set()
    for source in sources:
        shares = _power_shares(source.appliance.power)
        powers.update(shares or ())
        if shares is None or len(powers) > 1:
            yield Failure(Holds.POISSON, f"{source.place}.power gives mixed powers, and the chain needs one")
            break
    for key, stand_in in (("duration", "energy"), ("slack", "deadline")):
        stating = [source for source in sources if getattr(source.appliance, stand_in) is None]
        for source in stating:
            law = getattr(source.appliance, key)
            if not isinstance(law, Exponential) or not law.mean:
                phrase = "is not exponential" if law.moments()[0] else "is 0, and the chain lets all wait"
            elif not math.isclose(law.mean, getattr(stating[0].appliance, key).mean, rel_tol=1e-12):
                phrase = f"has another mean than {stating[0].place}.{key}, and the chain needs one"
            else:
                continue
            yield Failure(Holds.POISSON, f"{source.place}.{key} {phrase}")
            break


def _model(scenario: Scenario, sources: list[Source]) -> Model:
    first = sources[0].appliance
    power_mw = min(_power_shares(first.power) or ())
    rate_per_h = math.fsum(source.rate_per_h for source in sources)
    return Model(rate_per_h, first.mean_duration_h, first.slack.moments()[0], power_mw, scenario.cost)


def _power_shares(law: Law) -> dict[int, float] | None:
    mean, square = law.moments()
    if not isinstance(law, Choice):
        return {max(1, to_mw(mean)): 1.0} if math.isclose(square, mean * mean, rel_tol=1e-15) else None
    weights = law.weights or (1.0,) * len(law.values)
    shares: dict[int, float] = defaultdict(float)
    for value, weight in zip(law.values, weights, strict=True):
        if weight:
            shares[max(1, to_mw(value))] += weight / math.fsum(weights)
    return shares
