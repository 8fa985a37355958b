"""The three files that an import writes. None appears until all are complete."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import yaml

from peakshift.model.demand import DemandSpec
from peakshift.model.errors import InputError
from peakshift.scenario.demands.trace import write_trace
from peakshift.scenario.settings.root import VERSION
from peakshift.tables.cells import csv_cell

_LIMIT_HINT = "# limit: 40kW    # llf shares this out. With no limit, every car charges at once.\n"


@dataclass(frozen=True)
class Outputs:
    trace: Path
    scenario: Path
    rejected: Path

    def write(
        self, demands: Iterable[DemandSpec], scenario: str, titles: list[str], lines: list[str]
    ) -> None:
        folder = self.trace.parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(prefix=".importing-", dir=folder) as name:
                draft = Path(name)
                write_trace(draft / self.trace.name, demands)
                (draft / self.scenario.name).write_text(scenario, encoding="utf-8")
                with (draft / self.rejected.name).open("w", encoding="utf-8", newline="") as file:
                    file.write(",".join(("line", "row", "reason", "detail", *map(csv_cell, titles))) + "\n")
                    file.writelines(lines)
                for path in (self.rejected, self.trace, self.scenario):
                    (draft / path.name).replace(path)
        except OSError as error:
            raise InputError(
                f"{folder}: cannot write here: {error.strerror}. Choose another --out."
            ) from error


def free_outputs(out: Path, log: Path, force: bool) -> Outputs:
    """The paths to write, if nothing would be lost there."""
    if os.path.isdir(out) or out.name in ("", ".."):  # noqa: PTH112 (Path's raises where it may not look)
        raise InputError(f"{out}: --out is a folder. Name a file, such as {out / 'trace.csv'}.")
    if out.suffix.lower() in (".yaml", ".yml", ".xlsx", ".json"):
        raise InputError(f"{out}: --out names the trace, which is CSV. Write {out.with_suffix('.csv')}.")
    outputs = Outputs(out, out.with_suffix(".yaml"), out.with_suffix(".rejected.csv"))
    taken = [path for path in (out, outputs.scenario, outputs.rejected) if os.path.lexists(path)]
    for path in taken:
        if path.exists() and log.exists() and path.samefile(log):
            raise InputError(
                f"{path}: this is the log itself, which is never replaced. Choose another --out."
            )
        if not path.is_file():
            raise InputError(f"{path}: this exists, and is not an ordinary file. Choose another --out.")
    if taken and not force:
        raise InputError(
            f"{', '.join(map(str, taken))}: exist{'s' * (len(taken) == 1)} already, so nothing was written. "
            "Choose another --out, or replace with --force."
        )
    return outputs


def scenario_text(log: Path, trace: Path, start: datetime, rules: Mapping[str, str]) -> str:
    zone = start.tzinfo
    named = isinstance(zone, ZoneInfo)
    is_balanced = "min_power" in rules or rules.get("told", "all") != "all"
    settings = {
        "version": VERSION,
        "description": f"The demands in {log.name}.",
        # On a zone's clock only a time that comes twice needs its offset.
        "start": (start.replace(tzinfo=None) if named and not start.fold else start).isoformat(" "),
        **({"timezone": str(zone)} if named else {}),
        "cost": {"kind": "quadratic", "a": 1},
        "policy": {"name": "llf"} if is_balanced else {"name": "cr", "threshold": "auto"},
        "demands": {"file": trace.name, **rules},
    }
    text = yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
    return text + _LIMIT_HINT * is_balanced
