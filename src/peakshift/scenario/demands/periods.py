"""Splits a cycling demand from a trace into one demand for each period."""

from msgspec.structs import replace

from peakshift.model.demand import MAX_ID_LENGTH, MIN_PERIOD_US, DemandSpec


def split_periods(demand: DemandSpec, period_us: int, room: int) -> list[DemandSpec]:
    """Each period gets its share of the duration, and the shares add up exactly.

    Raises ValueError if there would be more than `room` of them, or they would be too short.
    """
    arrival_us, window_us = demand.arrival_us, demand.deadline_us - demand.arrival_us
    count = -(-window_us // period_us)
    if count == 1:
        return [demand]
    if period_us < MIN_PERIOD_US:
        raise ValueError(f"its period of {period_us / 1e6:g} s is under the limit of 1 s. Lengthen it.")
    if count > room:
        raise ValueError(f"its {count:,} periods take the trace over its limit of rows. Lengthen the period.")
    if len(f"{demand.id}.{count}") > MAX_ID_LENGTH:
        raise ValueError(f"id has over {MAX_ID_LENGTH:,} characters with its period's number. Shorten it.")
    periods = []
    for number, begin_us in enumerate(range(0, window_us, period_us), 1):
        end_us = min(begin_us + period_us, window_us)
        if on_us := demand.duration_us * end_us // window_us - demand.duration_us * begin_us // window_us:
            periods.append(
                replace(
                    demand,
                    id=f"{demand.id}.{number}",
                    arrival_us=arrival_us + begin_us,
                    duration_us=on_us,
                    deadline_us=arrival_us + end_us,
                )
            )
    return periods
