"""Checks all that the server sends against the standard's own schemas."""

import json
from collections.abc import Callable
from decimal import Decimal

from ocpp.exceptions import FormationViolationError
from ocpp.messages import MessageType, get_validator

from peakshift.model.text import shorten
from peakshift.ocpp.interfaces import Payload


class SchemaCheck:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.faults = 0
        self._warn = warn
        self._told: set[str] = set()

    def __call__(self, charger: str, kind: int, action: str, payload: Payload) -> None:
        """Raises the error that a strict charger would answer with."""
        exact = json.loads(json.dumps(payload), parse_float=Decimal)  # as a float, 21.4 is no multiple of 0.1
        fault = next(get_validator(kind, action, "1.6", parse_float=Decimal).iter_errors(exact), None)
        if fault is None:
            return
        self.faults += 1
        what = action if kind == MessageType.Call else f"answer to {action}"
        if what not in self._told:
            self._told.add(what)
            self._warn(
                f'The server\'s {what} for "{shorten(charger)}" breaks the schema: {shorten(fault.message)}.'
            )
        raise FormationViolationError(fault.message)
