"""Stored sessions as demands, and what each drew."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from msgspec.structs import replace

from peakshift.model.demand import DemandSpec
from peakshift.model.job import Job
from peakshift.model.site.supply import LEAST_A
from peakshift.model.units import US_PER_H
from peakshift.ocpp.records.store import Session, Store
from peakshift.ocpp.scenario import ChargerSpec

_LEARNED_FROM = 10_000  # sessions; more than the estimates keep of a small site, and quick to read
_PER_WH = 1000 * US_PER_H  # mW·µs
_ROUNDING = 0.005  # of a session's energy
_LATE_US = 60_000_000  # by so much at full power, a reading may run ahead of the offers


def appliance_name(connector: int) -> str:
    return f"connector-{connector}"


def demand_of(session: Session, charger: ChargerSpec, now_us: int) -> DemandSpec:
    """Its need is taken to be what it got. An open session ends now."""
    power_mw = charger.full_a * charger.ampere_mw
    duration_us = max(1, round(session.energy_wh * _PER_WH) // power_mw)
    end_us = now_us if session.end_us is None else session.end_us
    return DemandSpec(
        session.demand,
        charger.name,
        appliance_name(session.connector),
        session.start_us,
        duration_us,
        power_mw,
        max(end_us, session.start_us + duration_us),
        "adjustable",
        LEAST_A * charger.ampere_mw,
        device="car",
        told="nothing",
        phases=charger.phases,
        ampere_mw=charger.ampere_mw,
    )


def history(store: Store, chargers: Mapping[str, ChargerSpec]) -> list[DemandSpec]:
    """The latest finished sessions, for the estimates to learn from."""
    sessions = store.sessions("end_us IS NOT NULL AND energy_wh > 0 ORDER BY id DESC LIMIT ?", _LEARNED_FROM)
    return [demand_of(each, chargers[each.charger], 0) for each in sessions if each.charger in chargers]


def job_of(session: Session, demand: DemandSpec, store: Store, lag_us: int) -> Job:
    """Between two readings the meter's energy is spread as the offers were.

    Spread evenly, the means of different chargers' intervals could sum past a limit that was never broken.
    """
    readings, offers = store.course(session.id)
    start_us, end_us = demand.arrival_us, demand.deadline_us
    marks = [(us, wh) for us, wh in readings if start_us < us < end_us and wh <= session.energy_wh]
    marks = [(start_us, 0.0), *marks, (end_us, session.energy_wh)]
    spans: list[list[int]] = []  # start, end, the power offered and the power drawn
    ahead, steps = 0, _spans(offers, [time_us for time_us, _ in marks])
    for ((from_us, from_wh), (until_us, until_wh)), parts in zip(pairwise(marks), steps, strict=True):
        energy = ahead + max(0, round(until_wh * _PER_WH) - round(from_wh * _PER_WH))
        offered = (
            sum((stop_us - begin_us) * amperes for begin_us, stop_us, amperes in parts) * demand.ampere_mw
        )
        ahead = max(0, energy - offered)
        if ahead > demand.power_mw * (_LATE_US + lag_us):  # the charger did not follow its offers
            spans.append([from_us, until_us, 0, -(-energy // (until_us - from_us))])
            ahead = 0
            continue
        for begin_us, stop_us, amperes in parts:
            power_mw = amperes * demand.ampere_mw
            spans.append([begin_us, stop_us, power_mw, -(-power_mw * (energy - ahead) // (offered or 1))])
    _place(ahead, spans, round(_ROUNDING * session.energy_wh * _PER_WH))
    drawn = sum((stop_us - begin_us) * power_mw for begin_us, stop_us, _, power_mw in spans)
    demand = replace(demand, duration_us=max(1, min(demand.duration_us, drawn // demand.power_mw)))
    job = Job([], demand, finished=session.end_us is not None)
    for begin_us, _, _, power_mw in spans:
        job.note(begin_us, power_mw)
    job.note(end_us, 0)
    return job


def _spans(offers: list[tuple[int, int]], times_us: list[int]) -> Iterator[list[tuple[int, int, int]]]:
    """For each two times in a row, the start, end and current of each offer between them."""
    coming, amperes = offers[::-1], 0
    for from_us, until_us in pairwise(times_us):
        parts, begin_us = [], from_us
        while coming and coming[-1][0] < until_us:
            time_us, next_a = coming.pop()
            if time_us > begin_us:
                parts.append((begin_us, time_us, amperes))
                begin_us = time_us
            amperes = next_a
        yield [*parts, (begin_us, until_us, amperes)]


def _place(energy: int, spans: list[list[int]], rounding: int) -> None:
    """Energy that ran ahead to the end goes where an offer was not used up, and the rest evenly.

    A rest within the rounding of times and meters is left out, as it would show as a broken limit.
    """
    for span in reversed(spans):
        begin_us, stop_us, offered_mw, power_mw = span
        more_mw = max(0, min(offered_mw - power_mw, -(-energy // (stop_us - begin_us))))
        span[3], energy = power_mw + more_mw, energy - more_mw * (stop_us - begin_us)
    if energy > rounding:
        for span in spans:
            span[3] -= -energy // (spans[-1][1] - spans[0][0])
