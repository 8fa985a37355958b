"""The reward that a scenario offers for waiting, in the one currency of all its money."""

from collections.abc import Iterator

from peakshift.model.tariff import Tariff
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.tariff import stated_unit
from peakshift.scenario.text.document import KeyPath, Node, path_text
from peakshift.tables.series.money import named_price_unit


def read_incentive(root: Node, settings: Settings, tariff: Tariff | None) -> float | None:
    """Per kWh. None if the scenario has neither an incentive nor a reservation."""
    paths = list(_rewards(settings))
    _check_currency(root, paths, tariff.currency if tariff else None)
    return (settings.incentive or 0.0) if paths else None


def _rewards(settings: Settings) -> Iterator[KeyPath]:
    if settings.incentive is not None:
        yield ("incentive",)
    for home, group in enumerate(settings.homes):
        for index, appliance in enumerate(group.appliances):
            if appliance.reservation:
                yield ("homes", home, "appliances", index, "reservation")
    if settings.demands and settings.demands.reservation:
        yield ("demands", "reservation")


def _check_currency(root: Node, paths: list[KeyPath], currency: str | None) -> None:
    named, source = named_price_unit(currency or ""), "the tariff"
    possible = named.currencies if named else (currency,) if currency else ()
    for path in paths:
        for unit in filter(None, map(stated_unit, _leaves(root.nearest(path).unwrap()))):
            if possible and not set(unit.currencies) & set(possible):
                raise root.error(
                    path,
                    f"is in {' or '.join(unit.currencies)}, but {source} is in {' or '.join(possible)}. "
                    "Currencies are not converted: give every price in one.",
                )
            source = source if possible else path_text(path)
            possible = tuple(code for code in unit.currencies if code in possible or not possible)


def _leaves(value: object) -> Iterator[object]:
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _leaves(each)
    else:
        yield value
