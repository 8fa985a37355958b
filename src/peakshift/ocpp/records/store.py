"""All that must outlast `serve`, in SQLite. Changes are durable from the next `commit`."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from msgspec import Struct, json, structs

from peakshift.model.errors import InputError, RunError
from peakshift.results.folder import check_folder

FILE = "serve.sqlite"
_FORMAT = 1
_TABLES = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value BLOB);
CREATE TABLE IF NOT EXISTS sessions (
    id INTEGER PRIMARY KEY, charger TEXT, connector INTEGER, mark TEXT, start_us INTEGER, start_wh REAL,
    transaction_id INTEGER, zero_wh REAL, energy_wh REAL, read_us INTEGER, end_us INTEGER,
    is_stopped INTEGER, stop_wh REAL, is_admitted INTEGER, UNIQUE (charger, connector, mark));
CREATE INDEX IF NOT EXISTS by_transaction ON sessions (charger, transaction_id);
CREATE TABLE IF NOT EXISTS readings (
    session INTEGER, time_us INTEGER, energy_wh REAL, PRIMARY KEY (session, time_us)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS offers (
    session INTEGER, time_us INTEGER, current_a INTEGER, PRIMARY KEY (session, time_us)) WITHOUT ROWID;
"""


class Session(Struct, eq=False):
    """A row of `sessions`."""

    id: int
    charger: str
    connector: int
    mark: str  # the same for a start that comes twice
    start_us: int
    start_wh: float | None  # None if its start was never heard
    transaction_id: int = 0  # by which its charger knows it
    zero_wh: float | None = None  # what its readings count from
    energy_wh: float = 0.0
    read_us: int = 0  # the time of that energy
    end_us: int | None = None
    is_stopped: bool = False  # by its charger's word, and not only by its status
    stop_wh: float | None = None
    is_admitted: bool | None = None  # None until its start is answered

    @property
    def demand(self) -> str:
        return f"session-{self.id}"


_KEEP = f"REPLACE INTO sessions VALUES ({', '.join('?' * len(Session.__struct_fields__))})"


class Store:
    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db

    def commit(self) -> None:
        self.db.commit()

    def fact(self, name: str, form: Any) -> Any:
        row = self.db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return row and json.decode(row[0], type=form)

    def keep_fact(self, name: str, value: object) -> None:
        self.db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.encode(value)))

    def sessions(self, where: str, *values: object) -> list[Session]:
        return [Session(*row) for row in self.db.execute(f"SELECT * FROM sessions WHERE {where}", values)]

    def next_id(self) -> int:
        return int(self.db.execute("SELECT coalesce(max(id), 0) + 1 FROM sessions").fetchone()[0])

    def tally(self) -> object:
        """It changes when a session starts or ends."""
        return self.db.execute("SELECT count(*), count(end_us), total(is_stopped) FROM sessions").fetchone()

    def keep(self, session: Session) -> None:
        self.db.execute(_KEEP, structs.astuple(session))

    def keep_reading(self, session: int, time_us: int, energy_wh: float) -> None:
        self.db.execute("REPLACE INTO readings VALUES (?, ?, ?)", (session, time_us, energy_wh))

    def keep_offers(self, session: int, offers: list[tuple[int, int]]) -> None:
        """Times and currents, in place of what was to come."""
        self.db.execute("DELETE FROM offers WHERE session = ? AND time_us >= ?", (session, offers[0][0]))
        self.db.executemany("REPLACE INTO offers VALUES (?, ?, ?)", [(session, *each) for each in offers])

    def course(self, session: int) -> tuple[list[tuple[int, float]], list[tuple[int, int]]]:
        """A session's readings and offers, in order of time."""
        readings, offers = (
            self.db.execute(f"SELECT time_us, {what} WHERE session = ? ORDER BY 1", (session,)).fetchall()
            for what in ("energy_wh FROM readings", "current_a FROM offers")
        )
        return readings, offers


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Of a new or empty folder, or of one that `serve` has used. One process at a time may have it."""
    path = folder / FILE
    if not path.exists():
        check_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
    try:
        db = sqlite3.connect(path)
        try:
            with FileLock(folder / "serve.lock", blocking=False):
                if (version := db.execute("PRAGMA user_version").fetchone()[0]) > _FORMAT:
                    raise InputError(
                        f"{path} has format {version}, and this Peakshift reads up to {_FORMAT}. Upgrade it."
                    )
                db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
                db.executescript(f"BEGIN; {_TABLES} PRAGMA user_version = {_FORMAT}; COMMIT;")
                yield Store(db)
        finally:
            db.close()
    except Timeout:
        raise InputError(f"Another serve is using {folder}. Stop it, or give another --out.") from None
    except sqlite3.DatabaseError as error:
        raise RunError(f"{path}: {error}. Serve stops, and the chargers go to their fallback.") from error
