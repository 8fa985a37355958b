"""The ways in which real chargers and their links are known to fall short, and who plays which."""

import random
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Literal, get_args

from peakshift.model.errors import InputError, suggestion
from peakshift.model.text import shorten

Fault = Literal[
    "watts-only",
    "one-level",
    "no-max-profile",
    "no-default-profile",
    "no-tx-profile",
    "no-profiles",
    "ends-under-6a",
    "no-zero",
    "ignores-phases",
    "ignores-stop",
    "ignores-profiles",
    "late-readings",
    "phase-readings",
    "kilowatts",
    "other-zero",
    "no-boot",
    "stale-transaction",
    "sends-twice",
    "breaks-schema",
    "no-zone",
    "cuts",
    "delays",
    "drops",
]
FAULTS: tuple[Fault, ...] = get_args(Fault)


def deal_faults(asked: Iterable[str], names: Sequence[str], seed: int) -> dict[str, frozenset[Fault]]:
    """Each charger's faults, from words such as `cuts`, `no-boot=25%` and `watts-only=upper-*`."""
    dealt: dict[str, set[Fault]] = {name: set() for name in names}
    for words in asked:
        fault, _, who = (part.strip() for part in words.partition("="))
        fault = fault.lower()
        if fault not in FAULTS:
            raise InputError(f'--fault: there is no fault "{shorten(fault)}". {suggestion(fault, FAULTS)}')
        for name in _chosen(who or "*", names, random.Random(f"{seed}:{fault}")):
            dealt[name].add(fault)
    return {name: frozenset(faults) for name, faults in dealt.items()}


def _chosen(who: str, names: Sequence[str], chance: random.Random) -> list[str]:
    if who.endswith("%") and who[:-1].isdecimal() and int(who[:-1]) <= 100:
        return chance.sample(names, -(-len(names) * int(who[:-1]) // 100))
    chosen = [name for name in names if fnmatchcase(name, who)]
    if not chosen:
        raise InputError(
            f'--fault: no charger is called "{shorten(who)}". After "=", give a name such as {names[0]}, '
            "a pattern with *, or a share such as 25%."
        )
    return chosen
