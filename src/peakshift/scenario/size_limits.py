"""Refuses a scenario that is too large to finish, which is nearly always a slip in a unit or a count.

Every figure is estimated from the settings alone, so the refusal comes before anything is drawn.
"""

from collections.abc import Mapping

from peakshift.model.units import US_PER_H, to_us
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.tariff import TariffSettings
from peakshift.scenario.text.document import KeyPath, Node

MAX_DEMANDS = 100_000_000  # a month in a million homes
MAX_OPEN_DEMANDS = 10_000_000  # each takes about a kilobyte
MAX_WINDOW_H = 10_000  # over a year
MAX_SERIES_STEPS = 10_000_000
MAX_EVENTS = 500_000_000  # of each sort that costs less than a demand does


def check_demands(root: Node, settings: Settings, horizon_h: float, traced: int) -> None:
    """`traced` is the number of demands in the trace."""
    demands: dict[KeyPath, float] = {}
    open_at_once: dict[KeyPath, float] = {}
    draws: dict[KeyPath, float] = {}
    for at, group, appliance in settings.appliances():
        rate_per_h = group.size * appliance.demands_per_h
        if (window_h := appliance.period or appliance.mean_window_h) > MAX_WINDOW_H:
            raise root.error(
                at,
                f"has about {window_h:,.0f} h from arrival to deadline, over the limit of "
                f"{MAX_WINDOW_H:,} h. A bare number is hours: check its slack, duration or period.",
            )
        demands[at] = rate_per_h * horizon_h
        open_at_once[at] = rate_per_h * min(window_h, horizon_h)  # Little's law
        draws[at] = group.size * appliance.draws_per_h * horizon_h
    fewer = f"Shorten the horizon of {horizon_h:g} h, lower a rate or a count, or lengthen a period."
    _check(root, demands, MAX_DEMANDS, "demands", fewer)
    advice = "Lower a rate or a count, or shorten a slack or a duration."
    _check(root, open_at_once, MAX_OPEN_DEMANDS, "demands open at once", advice)
    _check(root, draws, MAX_EVENTS, "arrivals and periods to draw, counting those that are dropped", fewer)
    if (network := settings.network) is not None:
        tries: dict[KeyPath, float] = {("network",): (traced + sum(demands.values())) * network.mean_tries}
        advice = "Lower loss, raise retry, or shorten the horizon."
        _check(root, tries, MAX_EVENTS, "tries at sending its requests", advice)


def check_series(reader: SeriesReader) -> None:
    """A home's base load or solar is played once for each home that has it."""
    settings, end_h = reader.settings, _end_h(reader)
    advice = (
        f"The run lasts about {end_h:,.0f} h. "
        "Use coarser steps or fewer homes, or shorten the horizon or a slack."
    )
    in_all: dict[KeyPath, float] = {}
    for path in reader.forms:
        steps = _steps(reader, path, end_h)
        _check(reader.root, {path: steps}, MAX_SERIES_STEPS, "steps in one series", advice)
        in_all[path] = steps * (settings.homes[int(path[1])].size if path[0] == "homes" else 1)
    _check(reader.root, in_all, MAX_EVENTS, "steps in all its homes and series", advice)
    if settings.tariff is not None:
        _check_tariff(reader.root, settings.tariff, end_h, advice)


def _check_tariff(root: Node, tariff: TariffSettings, end_h: float, advice: str) -> None:
    for at, charge in tariff.charges.items():
        _check(root, {(*at, "interval"): end_h / charge.interval}, MAX_SERIES_STEPS, "intervals", advice)
    for at, form in (tariff.parts("price") | tariff.parts("export_price")).items():
        per_day = len({end for period in form.priced_periods for span in period.hours or () for end in span})
        _check(root, {at: per_day * end_h / 24}, MAX_SERIES_STEPS, "steps in one series", advice)


def _end_h(reader: SeriesReader) -> float:
    """Under a limit a home starts nothing unless it is told, so an outage prolongs the run."""
    settings, end_h = reader.settings, reader.reach_us / US_PER_H
    if settings.network and settings.limits_import:
        for start_h, duration_h in sorted((each.start, each.duration) for each in settings.network.outages):
            if start_h <= end_h:
                end_h = max(end_h, start_h + duration_h)
    return end_h


def _steps(reader: SeriesReader, path: KeyPath, end_h: float) -> float:
    if path in reader.read:
        times_us = reader.read[path].times_us
        if reader.repeated_us(path):
            return len(times_us) * to_us(end_h) / (reader.read[path].end_us - int(times_us[0]))
        first, stop = times_us.searchsorted([0, to_us(end_h)])
        return float(stop - first)
    form = reader.forms[path]
    per_day = max(len(form.daily or ()), len(form.weekend or ()), 1)
    is_constant = per_day == 1 and not (form.weekend or form.weekly)
    return 0.0 if is_constant else per_day * end_h / 24


def _check(root: Node, counts: Mapping[KeyPath, float], most: int, what: str, advice: str) -> None:
    """Blames the setting that adds the most."""
    if (total := sum(counts.values())) > most:
        raise root.error(
            max(counts, key=counts.__getitem__),
            f"brings the run to about {total:,.0f} {what}, over the limit of {most:,}. {advice}",
        )
