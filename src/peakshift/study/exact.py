"""Exact values to show beside a run's measured ones."""

from typing import Any

from peakshift.study.prepared import Prepared


def exact_values(prepared: Prepared) -> dict[str, Any] | None:
    return None
