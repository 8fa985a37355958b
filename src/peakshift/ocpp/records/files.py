"""A site's time series, whose files may be replaced, run out or break while it is served.

A day-ahead file has lost the past, which the bill needs, and often the rest of today. So the store keeps
every value that a file has had, and a copy with all those values takes the place of a file that lacks some.
"""

import csv
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from peakshift.model.errors import InputError
from peakshift.ocpp.records.store import Store
from peakshift.ocpp.scenario import AHEAD_US
from peakshift.scenario.build import read_settings
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.site.limit import CurrentForm
from peakshift.scenario.text.document import KeyPath, Node, path_text
from peakshift.scenario.text.overrides import apply_overrides, override

_Built = TypeVar("_Built")
_COPIES = "series"  # a folder within the site's
_OF_VALUES = ("scale", "peak", "mean", "phases", "known", "exchange_rate", "gaps")  # not of a file's layout


class _Steps(Struct):
    unit: str
    rows: list[tuple[int, int, float]]  # start, end and value

    def after(self, earlier: "_Steps | None") -> "_Steps":
        """With the earlier steps that come before its first."""
        first_us = self.rows[0][0]
        rows = earlier.rows if earlier is not None and earlier.unit == self.unit else []
        before = [(us, min(end_us, first_us), value) for us, end_us, value in rows if us < first_us]
        return _Steps(self.unit, before + self.rows)


class SeriesFiles:
    def __init__(self, document: Node, start: datetime, folder: Path, store: Store | None) -> None:
        self._document = apply_overrides(document, {"start": start.isoformat()})
        self._start, self._folder = start.astimezone(UTC), folder.resolve() / _COPIES
        self._settings = read_settings(self._document)
        self.forms = {at: form for at, form in self._settings.series().items() if form.file}
        stored = {at: store.fact(_fact(at), _Steps) for at in self.forms} if store else {}
        self._kept: dict[KeyPath, _Steps] = {at: steps for at, steps in stored.items() if steps}
        self._unstored: set[KeyPath] = set()
        self.read_marks: list[object] = []  # from before the files were last read

    def marks(self) -> list[object]:
        """One for each file, which changes when the file does."""
        marks: list[object] = []
        for at in self.forms:
            try:
                status = self._document.file_at((*at, "file"))[0].stat()
                marks.append((status.st_mtime_ns, status.st_size))
            except (InputError, OSError):
                marks.append(None)
        return marks

    def read(self, now_us: int, build: Callable[[Node], _Built]) -> tuple[_Built, list[str]]:
        """What `build` makes of the scenario, and a warning for each file whose old values had to stay.

        A value is kept only once `build` has accepted it, or one bad file would refuse every later one.
        """
        self.read_marks, faults = self.marks(), []
        steps, copied = dict(self._kept), set(self.forms)
        for at in self.forms:
            try:
                fresh = self._steps_in(at, now_us)
            except InputError as fault:
                if at not in self._kept:
                    raise
                faults.append(f"{path_text(at)} stays as it was. {fault}")
                continue
            steps[at] = fresh.after(self._kept.get(at))
            if steps[at] == fresh:
                copied.remove(at)
        try:
            built = build(self._with_copies({at: steps[at] for at in copied}))
        except InputError as fault:
            if steps == self._kept or not self._kept:
                raise
            try:
                return build(self._with_copies(self._kept)), [f"The time series stay as they were. {fault}"]
            except InputError:
                raise fault from None
        self._unstored |= {at for at in steps if steps[at] != self._kept.get(at)}
        self._kept = steps
        return built, faults

    def keep(self, store: Store) -> None:
        """It is apart from `read`, which may run in a thread."""
        while self._unstored:
            at = self._unstored.pop()
            store.keep_fact(_fact(at), self._kept[at])

    def _steps_in(self, at: KeyPath, now_us: int) -> _Steps:
        until_us = now_us + AHEAD_US
        series = SeriesReader(self._document, self._settings, until_us, until_us, only=at).read[at]
        if at[0] == "tariff":
            unit = f"{series.currency}/kWh" if series.currency else "per kWh"
        else:
            unit = "A" if isinstance(self.forms[at], CurrentForm) else "kW"
        times_us = series.times_us.tolist()
        ends_us = [*times_us[1:], series.end_us]
        return _Steps(unit, list(zip(times_us, ends_us, series.values.tolist(), strict=True)))

    def _with_copies(self, copied: Mapping[KeyPath, _Steps]) -> Node:
        document = self._document
        for at, steps in copied.items():
            form = document.nearest(at)
            entries = {key: node for key, node in form.value.items() if key in _OF_VALUES}
            if self.forms[at].gaps == "error":  # a day on which the file was not renewed is a gap
                del entries["gaps"]
            entries |= {"file": form.holding(str(self._write(at, steps))), "unit": form.holding(steps.unit)}
            document = override(document, path_text(at), form.holding(entries))
        return document

    def _write(self, at: KeyPath, steps: _Steps) -> Path:
        """The copy is replaced whole, since the folder's tables may be being written from it."""

        def stamp(time_us: int) -> str:
            return (self._start + timedelta(microseconds=time_us)).isoformat()

        self._folder.mkdir(exist_ok=True)
        draft = self._folder / ".draft"
        with draft.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(["start", "end", "value"])
            table.writerows((stamp(start_us), stamp(end_us), value) for start_us, end_us, value in steps.rows)
        return draft.replace(self._folder / f"{'-'.join(map(str, at))}.csv")


def _fact(at: KeyPath) -> str:
    return f"series {path_text(at)}"
