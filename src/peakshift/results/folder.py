"""The folder of a run, a plan, a comparison or a sweep: claiming it, and reading it back."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
import weakref
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from peakshift.model.errors import InputError, RunError, suggestion
from peakshift.tables.cells import unguard_cell

if TYPE_CHECKING:
    import pandas as pd


FORMAT = 1
_NAME_COLUMNS = ("id", "home", "appliance", "circuit", "battery", "base_of", "thermal")
_TABLES = ("demands", "schedule", "load", "baseline", "prices", "homes", "temperatures", "thermals")
_BATCHES = ("comparison", "sweep", "sizing")


def check_folder(path: Path) -> None:
    """Refuse a place that already holds something, since results are never overwritten."""
    try:
        if path.is_file():
            raise InputError(f"{path} is a file, and results need a folder. Give another --out.")
        taken = path.exists() and any(path.iterdir())
    except OSError as error:
        raise InputError(f"{path}: cannot write results there: {error.strerror}.") from None
    if taken:
        raise InputError(
            f"{path} is not empty, and results are never overwritten. Remove it, or give another --out."
        )


def claim_folder(path: Path) -> None:
    """Make the folder ours. Of two runs that race for it, one is refused."""
    check_folder(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        (path / "summary.json").touch(exist_ok=False)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write results there: {error.strerror}. Give another --out."
        ) from None


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    draft = folder / "summary.json.part"
    draft.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    draft.replace(folder / "summary.json")


def failed_write(folder: Path, summary: dict[str, Any], error: OSError, advice: str = "") -> RunError:
    """The error to raise. summary.json gives it too, if that much can still be written."""
    cause = f"{error.filename or folder}: cannot be written: {error.strerror or error}."
    failure = RunError(f"{cause} {advice or 'Free the file or some space, and run it again.'}")
    # In place, since a full disk has no room for a draft but may let a file keep what it has.
    with suppress(OSError), (folder / "summary.json").open("r+", encoding="utf-8") as file:
        file.write(json.dumps(summary | {"complete": False, "error": str(failure)}))
        file.truncate()
    return failure


class Scratch:
    """A temporary folder that lasts as long as something refers to this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="peakshift-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def new_folder(out: str | os.PathLike[str] | None) -> tuple[Path, Scratch | None]:
    """Claims `out`, or else a temporary folder, which the results must hold on to."""
    if out is None:
        scratch = Scratch()
        return scratch.path, scratch
    claim_folder(Path(out))
    return Path(out), None


class Results:
    """A summary, indexed as in `results["cost.mean"]`, and its tables as data frames, read on first use."""

    def __init__(self, summary: dict[str, Any], folder: Path, scratch: Scratch | None = None) -> None:
        self.summary = summary
        self.folder = folder
        self._scratch = scratch

    @property
    def kind(self) -> str:
        """One of "run", "plan", "comparison", "sweep" and "sizing"."""
        return str(self.summary.get("kind", "run"))

    @property
    def temporary(self) -> bool:
        """Whether the folder goes when this object does."""
        return self._scratch is not None

    @property
    def fingerprint(self) -> str:
        return str(self.summary["fingerprint"])

    @property
    def complete(self) -> bool:
        return bool(self.summary["complete"])

    @cached_property
    def demands(self) -> pd.DataFrame:
        """A row a demand, with its `start_h` and `finish_h`."""
        return self._table("demands.csv")

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """A row for each stretch of constant power."""
        return self._table("schedule.csv")

    @cached_property
    def load(self) -> pd.DataFrame:
        """The metered load at each change."""
        return self._table("load.csv")

    @cached_property
    def baseline(self) -> pd.DataFrame:
        """The load with no scheduling, at each change."""
        return self._table("baseline.csv")

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The tariff's `price` and `export_price` per kWh, at each change."""
        if self.kind not in _BATCHES and self.summary.get("cost") and not self.summary.get("bill"):
            raise InputError(f"{self.folder} has no prices, since its scenario has no tariff.")
        return self._table("prices.csv")

    @cached_property
    def homes(self) -> pd.DataFrame:
        """A row a home, with its energy, its peak and its bills."""
        if (
            self.kind not in _BATCHES
            and self.summary.get("cost")
            and not (self.folder / "homes.csv").exists()
        ):
            raise InputError(
                f"{self.folder} has no homes.csv. A run writes one if it has a tariff or a home policy, or "
                "if a home has its own base load, solar or battery."
            )
        return self._table("homes.csv")

    @cached_property
    def temperatures(self) -> pd.DataFrame:
        """Each thermal's power and temperature, at each change of power and each turn of temperature."""
        return self._thermal_table("temperatures.csv")

    @cached_property
    def thermals(self) -> pd.DataFrame:
        """A row for each thermal appliance, with its sizes, its energy and its comfort."""
        return self._thermal_table("thermals.csv")

    @cached_property
    def recorded(self) -> pd.DataFrame:
        """A row for each value that a policy gave to `grid.record`. The operator's `home` is empty."""
        if self.kind not in _BATCHES and not self.summary.get("recorded"):
            raise InputError(f"{self.folder} has no recorded.csv, since no policy called grid.record.")
        table = self._table("recorded.csv", names=("name", "home"))
        return table.assign(home=[home if isinstance(home, str) else "" for home in table.home])

    def _thermal_table(self, name: str) -> pd.DataFrame:
        if self.kind not in _BATCHES and self.summary.get("cost") and not self.summary.get("comfort"):
            raise InputError(f"{self.folder} has no {name}, since its scenario has no thermal appliance.")
        return self._table(name)

    def table(self, name: str, *, step: str | float | None = None, timestamps: bool = False) -> pd.DataFrame:
        """A copy of "demands", "schedule", "load", "baseline", "prices" or "homes".

        - `step`: a row for each step, such as "15min", with its `duration_h` and its means over that time.
          A step that divides the day follows the local clock, so a day may have 23 or 25 hours.
        - `timestamps`: local dates and times in place of hours, so `time` for `time_h`. It needs a `start`.
        """
        from peakshift.results.frames import at_step, step_edges_us, with_timestamps

        if name not in _TABLES:
            raise InputError(f'"{name}" is not a table of a run or a plan. {suggestion(name, _TABLES)}')
        table: pd.DataFrame = getattr(self, name).copy()
        if step is not None:
            if "time_h" not in table:
                raise InputError(f'"{name}" is not a curve over time, so it has no step. Try "load".')
            table = at_step(table, step_edges_us(step, self))
        return with_timestamps(table, self) if timestamps else table

    def load_by(self, part: str, *, step: str | float = "15min", timestamps: bool = False) -> pd.DataFrame:
        """The mean load in kW, with a column for each "home" or each "circuit", and a row for each step.

        The index is the step's start. `step` and `timestamps` are as for `table`. A home's load takes in its
        own base load, solar, battery and heating; a circuit's, the circuits within it.
        """
        from peakshift.results.homes.loads import load_by

        return load_by(self, part, step, timestamps)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run of a comparison, a sweep or a sizing."""
        # A fingerprint may happen to look like a number, and so may a varied name such as 007.
        varied = self.summary.get("vary", {})
        text = [key for key, values in varied.items() if not all(map(_is_number, values))]
        table = self._table("results.csv", names=(), text=("fingerprint", "error", *text))
        for name, column in table.select_dtypes(exclude=["number", "bool"]).items():
            cells = column.map(lambda cell: unguard_cell(cell) if isinstance(cell, str) else cell)
            table[name] = cells.astype(column.dtype)
        return table

    def __getitem__(self, key: str) -> Any:
        """A summary value by its dotted key, as in `results["cost.mean"]`."""
        value: Any = self.summary
        for part in key.split("."):
            value = value[part]
        return value

    def __repr__(self) -> str:
        state = "" if self.complete else ", incomplete"
        return f"<Results of {self.summary.get('scenario')}: {self.summary.get('fingerprint')}{state}>"

    def _table(
        self, name: str, names: tuple[str, ...] = _NAME_COLUMNS, text: tuple[str, ...] = ()
    ) -> pd.DataFrame:
        import pandas as pd

        path = self.folder / name
        if (name == "results.csv") != (self.kind in _BATCHES):
            tables = ".runs" if self.kind in _BATCHES else ".demands, .schedule, .load or .baseline"
            raise InputError(f"{self.folder} holds a {self.kind}, which has no {name}. Use {tables}.")
        # Before 3.1, pandas may misread a number's last bit unless asked. Since then, asking is deprecated.
        inexact = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        try:
            table = pd.read_csv(
                path,
                converters=dict.fromkeys(names, unguard_cell),
                dtype=dict.fromkeys(text, "str"),
                na_values=[""],
                keep_default_na=False,
                **({"float_precision": "round_trip"} if inexact else {}),
            )
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give the whole folder, as it was written.") from None
        except ValueError as error:
            raise InputError(f"{path} is damaged: {str(error).strip()}. Run it again.") from None
        if len(table.columns) < 2 or not isinstance(table.index, pd.RangeIndex):
            raise InputError(f"{path} is not as Peakshift wrote it. Was it saved again by a spreadsheet?")
        return table


def _is_number(text: str) -> bool:
    return re.fullmatch(r"-?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?", text) is not None


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder of an earlier run, plan, comparison or sweep."""
    path = Path(folder) / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
    except NotADirectoryError:
        raise InputError(f"{folder} is not a folder of results. Give the folder that a run wrote.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the folder that a run wrote.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    version = summary.get("format") if isinstance(summary, dict) else None
    if not isinstance(version, int):
        raise InputError(f'{path} has no "format", so Peakshift did not write it.')
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this Peakshift reads up to {FORMAT}. Upgrade it.")
    return Results(summary, path.parent)
