"""Writes the short forms of loads and prices in full, so that an override can reach into them."""

import re

from peakshift.model.units import read_quantity
from peakshift.scenario.text.document import Node, is_null

_SECTIONS = ("tariff", "homes", "circuits")
_POWERS = ("base_load", "solar", "limit", "export_limit")
_PRICES = ("price", "export_price")
_WEATHER = "outdoor_temperature"
_HOURLY = 24
_is_time = re.compile(r"\d+(:\d+)+\s*([ap]m)?|\d+\s*[ap]m", re.IGNORECASE).fullmatch
_is_number = re.compile(
    r"[-+−]?[€£$]? ?[-+−]?[.,]?\d.*(?<!\.[a-z]{3})(?<!\.[a-z]{4})", re.IGNORECASE
).fullmatch


def spell_out_series(section: Node) -> Node:
    """`12kW` becomes `{daily: 12kW}`, and `load.csv` becomes `{file: load.csv}`."""
    if isinstance(section.value, list):
        return section.holding([spell_out_series(item) for item in section.value])
    if not isinstance(section.value, dict):
        return section
    entries = dict(section.value)
    for key, node in section.value.items():
        if key in _SECTIONS:
            entries[key] = spell_out_series(node)
        elif isinstance(node.value, list) and (
            key in _PRICES or (key == "limit" and _are_limits(node.value))
        ):
            entries[key] = node.holding([_in_full(item, key) for item in node.value])
        elif key in _POWERS or key in _PRICES or key == _WEATHER:
            entries[key] = _in_full(node, key)
        elif key == "urdb" and isinstance(node.value, str) and not is_null(node.value):
            entries[key] = node.holding({"file": node})
    return section.holding(entries)


def is_current(value: object) -> bool:
    quantity = read_quantity(value) if isinstance(value, str) else None
    return quantity is not None and quantity[1] == "current"


def _are_limits(items: list[Node]) -> bool:
    """Whether a list holds several limits. One of plain powers, or a long one, is a day's shape."""
    return len(items) < _HOURLY and any(
        isinstance(value, dict | list)
        or is_current(value)
        or (isinstance(value, str) and not _is_power(value))
        for value in (item.value for item in items)
    )


def _in_full(node: Node, key: str) -> Node:
    value = node.value
    if is_null(value) or (isinstance(value, dict) and not (value and all(map(_is_time, value)))):
        return node
    is_file = isinstance(value, str) and not (_is_power(value) if key in _POWERS else _is_number(value))
    return node.holding({"file" if is_file else "daily": node})


def _is_power(text: str) -> bool:
    # A mistyped power, such as 1,5kW, should not be looked for as a file.
    return read_quantity(text) is not None or (
        text[:1].isdigit() and text.lower().endswith(("w", "a", "amp", "amps", "%"))
    )
