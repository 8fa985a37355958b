"""The forms in which a scenario gives its cost. Each refuses to be anything but convex."""

import inspect
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from peakshift.model.cost import Cost, FunctionCost, Piecewise, PowerLaw, Quadratic
from peakshift.model.errors import InputError
from peakshift.model.plugins import anchor_reference, load_object
from peakshift.scenario.settings.values import (
    Fault,
    Number,
    Section,
    found,
    listed,
    pick_kind,
    read_reference,
)

MAX_EXPONENT = 10
_IN_PYTHON = "<python>:"


class QuadraticForm(Section):
    """a·P² + b·P + c per hour, with P in kW."""

    kind: Literal["quadratic"]
    """The form of the cost."""
    a: Number = 1.0
    """The factor of P²: 0 or more."""
    b: Number = 0.0
    """The factor of P."""
    c: Number = 0.0
    """The cost per hour with no load."""

    def _check(self) -> None:
        if self.a < 0:
            raise Fault(("a",), f"is {self.a:g}, so the cost is not convex. Give 0 or more.")

    def build(self) -> Cost:
        return Quadratic(self.a, self.b, self.c)


class Line(Section):
    """slope·P + intercept."""

    slope: Number
    """Give the cost of one more kWh along this line."""
    intercept: Number = 0.0
    """The line's value at 0 kW."""


class PiecewiseForm(Section):
    """The maximum of some lines, which is always convex."""

    kind: Literal["piecewise"]
    """The form of the cost."""
    lines: Annotated[tuple[Line, ...], listed()]
    """List the lines, such as [{slope: 1}, {slope: 3, intercept: -16}]."""

    def build(self) -> Cost:
        return Piecewise(tuple((line.slope, line.intercept) for line in self.lines))


class PowerForm(Section):
    """scale·P^exponent per hour, with P in kW."""

    kind: Literal["power"]
    """The form of the cost."""
    exponent: Number
    """Give the exponent, from 1 to 10."""
    scale: Number = 1.0
    """The factor in front: 0 or more."""

    def _check(self) -> None:
        if self.exponent < 1:
            raise Fault(("exponent",), f"is {self.exponent:g}, so the cost is not convex. Give 1 or more.")
        if self.exponent > MAX_EXPONENT:
            raise Fault(("exponent",), f"is {self.exponent:g}, over the limit. Give {MAX_EXPONENT} or less.")
        if self.scale < 0:
            raise Fault(("scale",), f"is {self.scale:g}, so the cost is not convex. Give 0 or more.")

    def build(self) -> Cost:
        return PowerLaw(self.exponent, self.scale)


def _read_function(value: object) -> object:
    return value if callable(value) else read_reference(value)


class FunctionForm(Section):
    """A Python function from the load in kW to the cost per hour."""

    kind: Literal["function"]
    """The form of the cost."""
    name: Annotated[Any, BeforeValidator(_read_function), WithJsonSchema({"type": "string"})]
    """Name the function, as in tariff.py:cost or module:cost."""

    def build(self, folder: Path) -> FunctionCost:
        if callable(self.name):
            return FunctionCost(self.name, _reference_to(self.name))
        if self.name.startswith(_IN_PYTHON):
            raise InputError("It was given from Python, not from a file. Name it as in tariff.py:cost.")
        reference = anchor_reference(self.name, folder)
        function = load_object(reference)
        if not callable(function):
            raise InputError(f"{reference} is not a function. Name one that takes kW and returns a cost.")
        return FunctionCost(function, reference)


def _reference_to(function: Callable[..., object]) -> str:
    name = getattr(function, "__name__", type(function).__name__)
    module = inspect.getmodule(function)
    file = getattr(module, "__file__", None) or ""
    # Loading the main script for its function would run the whole script again.
    if module and module.__name__ != "__main__" and getattr(module, name, None) is function:
        return (
            f"{file}:{name}"
            if file.endswith(".py") and not module.__package__
            else f"{module.__name__}:{name}"
        )
    return f"{_IN_PYTHON}{name}"


def spell_out_cost(cost: object) -> object:
    """A cost given as a Python object, in the settings that a file would hold."""
    match cost:
        case Quadratic():
            return {"kind": "quadratic", **asdict(cost)}
        case PowerLaw():
            return {"kind": "power", **asdict(cost)}
        case Piecewise(lines):
            return {"kind": "piecewise", "lines": [{"slope": k, "intercept": b} for k, b in lines]}
        case FunctionCost(function):
            return {"kind": "function", "name": function}
    return {"kind": "function", "name": cost}


def concave_at(cost: Cost, top_kw: float, bottom_kw: float = 0.0) -> float | None:
    """A load between the two at which the cost lies above a chord, if one is found."""
    # Narrower ranges find a kink at a small load; wider chords find a bend too gentle for neighbours to show.
    for narrowing in (1, 32, 1024):
        loads = np.linspace(bottom_kw / narrowing, top_kw / narrowing, 513)
        costs = cost.of(loads)
        for step in (1, 16, 256):
            left, middle, right = costs[: -2 * step], costs[step:-step], costs[2 * step :]
            excess = (
                middle - (left + right) / 2 - 1e-9 * (np.abs(left) + np.abs(right) + abs(costs[-1]) / 1e3)
            )
            if excess.max() > 0:
                return float(loads[step + int(excess.argmax())])
    return None


_Form = QuadraticForm | PiecewiseForm | PowerForm | FunctionForm


def _read_cost(value: object) -> object:
    if not isinstance(value, dict):
        raise ValueError(f"{found(value)}, but must hold settings. Write it like {{kind: quadratic, a: 1}}.")
    return pick_kind(value, _Form)


CostForm = Annotated[_Form, BeforeValidator(_read_cost)]
