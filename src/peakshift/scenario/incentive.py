"""The reward that a scenario offers for waiting, in the one currency of all its money."""

from collections.abc import Iterator

from peakshift.model.tariff import Tariff
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.tariff.prices import possible_currencies, units_in
from peakshift.scenario.text.document import KeyPath, Node


def read_incentive(root: Node, settings: Settings, tariff: Tariff | None) -> float | None:
    """Per kWh. None if the scenario has neither an incentive nor a reservation."""
    paths = list(_rewards(settings))
    stated = ((path, unit.currencies) for path in paths for unit in units_in(root.nearest(path)))
    possible_currencies(root, stated, tariff.currency if tariff else None, "the tariff")
    return (settings.incentive or 0.0) if paths else None


def _rewards(settings: Settings) -> Iterator[KeyPath]:
    if settings.incentive is not None:
        yield ("incentive",)
    yield from ((*at, "reservation") for at, _, appliance in settings.appliances() if appliance.reservation)
    if settings.demands and settings.demands.reservation:
        yield ("demands", "reservation")
