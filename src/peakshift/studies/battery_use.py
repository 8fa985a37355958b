"""Whether anything runs the batteries that a study asks about. An idle battery would seem worthless."""

from collections.abc import Sequence

from peakshift.model.errors import InputError
from peakshift.model.plugins import load_object
from peakshift.model.site.battery import BatterySpec
from peakshift.policies.loader import BUILT_IN
from peakshift.policies.policy import Policy, has_hook
from peakshift.scenario.scenario import Scenario

_AS_RESERVE = ("edf", "llf", "fair")  # they draw on a battery only where a limit leaves too little room


def runs_batteries(name: str, *, limited: bool) -> bool:
    """A user's policy is taken to, since it may give a battery orders from any hook."""
    if name not in BUILT_IN:
        return True
    policy = load_object(BUILT_IN[name])
    assert isinstance(policy, type) and issubclass(policy, Policy)
    return limited if name in _AS_RESERVE else has_hook(policy, "on_battery")


class BatteryUse:
    """Gathers a sweep's points, and refuses one whose varied batteries are idle in all of them."""

    def __init__(self) -> None:
        self._common: set[BatterySpec] | None = None  # those that every point has alike
        self._run: set[BatterySpec] = set()
        self._idle: dict[BatterySpec, tuple[str, bool]] = {}  # the policy, and whether it is a home's own

    def add(self, scenario: Scenario) -> None:
        specs = set(scenario.batteries)
        self._common = specs if self._common is None else self._common & specs
        for spec in scenario.batteries:
            own = None if spec.home is None else scenario.homes[spec.home].policy
            name = (own or scenario.policy).name
            if runs_batteries(name, limited=own is None and scenario.limits_import):
                self._run.add(spec)
            else:
                self._idle.setdefault(spec, (name, own is not None))

    def check(self, keys: Sequence[str]) -> None:
        """`keys` are the varied settings of batteries."""
        common = self._common or set()
        idle = [policy for spec, policy in self._idle.items() if spec not in common]
        if keys and idle and self._run <= common:
            name, is_homes = idle[0]
            never = "uses a battery only under a limit" if name in _AS_RESERVE else "never uses a battery"
            option = "--set home_policy=" if is_homes else "--policy "
            raise InputError(
                f"--vary {keys[0]}: the policy {name} {never}, so every value would give the same result. "
                f"Choose one that does, as with {option}self-consumption, or {option}mpc under a tariff."
            )
