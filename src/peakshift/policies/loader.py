"""Turns a policy's name and options into a policy."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from importlib.metadata import entry_points
from types import MethodType
from typing import Any
from weakref import WeakValueDictionary

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from peakshift.model.errors import InputError, suggestion
from peakshift.model.plugins import load_module, load_object, split_reference, users_frames, users_line
from peakshift.model.units import read_quantity
from peakshift.policies.policy import HOOKS, Policy, plain

ENTRY_POINT_GROUP = "peakshift.policies"
BUILT_IN = {
    "default": "peakshift.policies.paper:Default",
    "tp": "peakshift.policies.paper:ThresholdPostponement",
    "cr": "peakshift.policies.paper:ControlledRelease",
    "etp": "peakshift.policies.paper:EnhancedThresholdPostponement",
    "optimal": "peakshift.policies.optimal:Optimal",
    "balance": "peakshift.policies.balance:Balance",
    "cheapest": "peakshift.policies.cheapest:Cheapest",
    "price-threshold": "peakshift.policies.cheapest.price_threshold:PriceThreshold",
    "quote": "peakshift.policies.quote:Quote",
    "broadcast": "peakshift.policies.quote.broadcast:Broadcast",
    "mpc": "peakshift.policies.mpc:Mpc",
    "edf": "peakshift.policies.sharing:EarliestDeadlineFirst",
    "llf": "peakshift.policies.sharing:LeastLaxityFirst",
    "fair": "peakshift.policies.sharing:Fair",
    "self-consumption": "peakshift.policies.self_consumption:SelfConsumption",
    "planned": "peakshift.policies.planned:Planned",
    "remote": "peakshift.policies.remote:Remote",
}
PLANNERS = ("balance", "mpc", "quote")  # those that take a `history`
# Classes that a scenario gave as objects, by the names that stand for them in it.
FROM_PYTHON: WeakValueDictionary[str, type[Policy]] = WeakValueDictionary()

Place = Callable[[str | None], str]  # where the policy, or one of its options, was written


def available_policies() -> dict[str, str]:
    """Each built-in and installed policy's name, with a line about it."""
    found = {name: (inspect.getdoc(load_object(at)) or "").split("\n")[0] for name, at in BUILT_IN.items()}
    for point in entry_points(group=ENTRY_POINT_GROUP):
        found.setdefault(point.name, f"Installed: {point.value}")
    return found


def find_policy(name: str, place: Place) -> type[Policy]:
    try:
        found = _find(name)
        if not (isinstance(found, type) and issubclass(found, Policy)):
            raise InputError(f"{name} is not a policy. It must be a subclass of peakshift.Policy.")
        check_hooks(found)
    except InputError as error:
        raise InputError(f"{place(None)}: {error}") from error
    return found


def check_hooks(policy: type[Policy]) -> None:
    """A hook that never ran would leave a run that looks plausible."""
    for name in dir(policy):
        near = get_close_matches(name, HOOKS if name.startswith("on") else HOOKS[:3], n=1, cutoff=0.8)
        if near and name not in HOOKS and getattr(policy, near[0]) is getattr(Policy, near[0]):
            raise InputError(f'{policy.__name__}.{name} is not a hook. Did you mean "{near[0]}"?')
    for name in HOOKS:
        hook = getattr(policy, name)
        if not inspect.isfunction(hook) or not inspect.isfunction(inspect.getattr_static(policy, name)):
            continue
        where = f"{hook.__code__.co_filename}:{hook.__code__.co_firstlineno}: {policy.__name__}.{name}"
        if inspect.isgeneratorfunction(hook) or inspect.isasyncgenfunction(hook):
            raise InputError(f"{where} uses yield, so it would never run. To act later, call grid.wake_at.")
        wanted = list(inspect.signature(getattr(Policy, name)).parameters)
        try:
            inspect.signature(hook).bind(*wanted)
        except TypeError:
            raise InputError(f"{where} must take ({', '.join(wanted)}).") from None


def policy_maker(policy: type[Policy], options: Mapping[str, Any], place: Place) -> Callable[[], Policy]:
    """Checks the options once, for any number of objects. None shares a list or a dict with another."""
    parameters = _parameters(policy)
    named = {key: p for key, p in parameters.items() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    arguments = {}
    for key, value in options.items():
        if key not in named and not takes_any:
            advice = suggestion(key, named) if named else "It takes no options."
            raise InputError(f"{place(key)} is not an option of {policy.__name__}. {advice}")
        arguments[key] = _convert(value, named.get(key), place(key))
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise InputError(f'{place(None)}: {policy.__name__} needs the option "{key}". Add {key}=… to it.')
    is_shared = any(isinstance(value, list | dict | set) for value in arguments.values())

    def make() -> Policy:
        try:
            return policy(**(deepcopy(arguments) if is_shared else arguments))
        except Exception as error:
            line, frames = users_line(error), users_frames(error, policy.__module__.partition(".")[0])
            cause = f"{line}: {type(error).__name__}: {error}" if line else str(error)
            raise InputError(f"{place(None)}: {cause}{frames}") from error

    return make


def options_of(policy: Policy) -> dict[str, Any]:
    """The numbers, texts and lists of them that an object was made with, and its defaults."""
    parameters, (arguments, named) = _parameters(type(policy)), policy._given
    in_turn = [key for key, p in parameters.items() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    defaults = {key: plain(p.default) for key, p in parameters.items()}
    options = defaults | dict(zip(in_turn, arguments, strict=False)) | named
    return {key: value for key, value in options.items() if value is not None}


def _find(name: str) -> object:
    if name in BUILT_IN:
        return load_object(BUILT_IN[name])
    if name in FROM_PYTHON:
        return FROM_PYTHON[name]
    source, member = split_reference(name)
    if member:
        return load_object(name)
    if source.endswith(".py"):
        return _only_policy(source)
    for point in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return load_object(f"{point.module}:{point.attr}")
    raise InputError(
        f'"{name}" is not a policy. {suggestion(name, available_policies())} '
        "Name one of your own as path/file.py:Class or module:Class."
    )


def _only_policy(file: str) -> type[Policy]:
    module = load_module(file)
    found = [
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Policy) and value.__module__ == module.__name__
    ]
    if len(found) != 1:
        names = ", ".join(policy.__name__ for policy in found) or "no subclass of peakshift.Policy"
        raise InputError(f"{file} defines {names}. Name one policy, as in {file}:Class.")
    return found[0]


def _parameters(policy: type[Policy]) -> Mapping[str, inspect.Parameter]:
    """Those of `__init__`, since the class's own signature may be that of `Policy.__new__`."""
    if policy.__init__ is object.__init__:
        return {}
    constructor = MethodType(policy.__init__, policy)
    try:
        return inspect.signature(constructor, eval_str=True).parameters
    except Exception:  # an annotation that only a type checker can resolve
        return inspect.signature(constructor).parameters


def _convert(value: Any, parameter: inspect.Parameter | None, name: str) -> Any:
    """Fit a value to the parameter's annotation. `12kW` and `90min` become numbers unless it takes text."""
    quantity = read_quantity(value) if isinstance(value, str) else None
    if quantity and quantity[1] in ("current", "voltage"):  # or a threshold of 8A would pass for 8 kW
        quantity = None
    adapter = None if parameter is None else _adapter(parameter.annotation)
    if adapter is None:
        return quantity[0] if quantity else value
    if isinstance(value, str) and "_" in value and read_quantity(value.replace("_", "")):
        with suppress(ValidationError):  # as in a scenario, 1_000 is text and never a number
            return adapter.validate_python(value, strict=True)
        raise InputError(f"{name} is {value!r}, which is not a number. Leave out the underscores.")
    try:
        if isinstance(value, bool):  # pydantic would let it pass as the number 1
            return (
                adapter.validate_python(value)
                if "bool" in repr(parameter)
                else adapter.validate_python(str(value))
            )
        return adapter.validate_python(value)
    except ValidationError as error:
        if quantity:
            return _convert(quantity[0], parameter, name)
        hint = ": a price is per kWh, with no unit" * (isinstance(value, str) and value.endswith("Wh"))
        raise InputError(f"{name} is {value!r}. {error.errors()[0]['msg']}{hint}.") from None


def _adapter(annotation: Any) -> TypeAdapter[Any] | None:
    if annotation in (inspect.Parameter.empty, Any) or isinstance(annotation, str):
        return None
    try:
        return TypeAdapter(annotation, config=ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False))
    except PydanticUserError:  # a model or dataclass, which brings its own configuration
        return TypeAdapter(annotation)
