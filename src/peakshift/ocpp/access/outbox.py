"""What the billing server has yet to hear, and its names for our transactions. Both are in the store."""

import json
from dataclasses import dataclass
from hashlib import blake2b
from typing import TypeGuard

from peakshift.ocpp.interfaces import Payload
from peakshift.ocpp.records.store import Store

_OF_A_TRANSACTION = ("StartTransaction", "MeterValues", "StopTransaction")  # which a charger may send twice
_KEPT = 100_000  # answered calls, by which doubles are known
_NO_TRANSACTION = -1  # what the standard has a charger say when its start got no id
_TABLES = """
CREATE TABLE IF NOT EXISTS backend_calls (
    id INTEGER PRIMARY KEY AUTOINCREMENT, charger TEXT NOT NULL, action TEXT NOT NULL, payload TEXT NOT NULL,
    session INTEGER, digest BLOB UNIQUE, answer TEXT, error TEXT
);
CREATE INDEX IF NOT EXISTS backend_calls_waiting ON backend_calls (charger, id) WHERE answer IS NULL;
CREATE TABLE IF NOT EXISTS backend_transactions (
    session INTEGER PRIMARY KEY, charger TEXT NOT NULL, theirs INTEGER
);
CREATE INDEX IF NOT EXISTS backend_transactions_theirs ON backend_transactions (charger, theirs);
CREATE TABLE IF NOT EXISTS backend_refusals (tag TEXT PRIMARY KEY);
"""


@dataclass(frozen=True)
class Queued:
    id: int
    action: str
    payload: Payload  # as the billing server must get it
    session: int | None


class Outbox:
    def __init__(self, store: Store) -> None:
        self._db, self._commit = store.db, store.commit
        self._db.executescript(_TABLES)

    def add(
        self, charger: str, action: str, payload: Payload, session: int | None
    ) -> tuple[int, Payload | None]:
        """The call's id; and its answer, if it is the double of a call that has been answered."""
        text = json.dumps(payload, sort_keys=True)
        digest = None
        if action in _OF_A_TRANSACTION:
            digest = blake2b(json.dumps([charger, action, text]).encode(), digest_size=16).digest()
            known = "SELECT id, answer FROM backend_calls WHERE digest = ?"
            if first := self._db.execute(known, [digest]).fetchone():
                return first[0], first[1] and json.loads(first[1])
        added = self._db.execute(
            "INSERT INTO backend_calls (charger, action, payload, session, digest) VALUES (?, ?, ?, ?, ?)",
            [charger, action, text, session, digest],
        )
        if action == "StartTransaction" and session is not None:
            self._db.execute(
                "INSERT OR IGNORE INTO backend_transactions VALUES (?, ?, NULL)", [session, charger]
            )
        self._commit()
        return added.lastrowid or 0, None

    def first(self, charger: str) -> Queued | None:
        found = self._db.execute(
            "SELECT id, action, payload, session FROM backend_calls "
            "WHERE charger = ? AND answer IS NULL ORDER BY id LIMIT 1",
            [charger],
        ).fetchone()
        if found is None:
            return None
        number, action, text, session = found
        payload = json.loads(text)
        # A transaction that began before `serve` stood in between has the billing server's own id already.
        if "transactionId" in payload and (row := self._transaction(charger, session, payload)):
            payload["transactionId"] = _NO_TRANSACTION if row[0] is None else row[0]
        return Queued(number, action, payload, session)

    def answered(self, call: Queued, answer: Payload, error: str | None) -> None:
        """A transaction's call that got an error stays in the store for good."""
        kept_error = ascii(error) if error and call.action in _OF_A_TRANSACTION else None
        self._db.execute(
            "UPDATE backend_calls SET answer = ?, error = ? WHERE id = ?",
            [json.dumps(answer), kept_error, call.id],
        )
        if call.action == "StartTransaction" and is_id(theirs := answer.get("transactionId")):
            self._db.execute(
                "UPDATE backend_transactions SET theirs = ? WHERE session = ?", [theirs, call.session]
            )
        old = [call.id - _KEPT, call.id]
        self._db.execute(
            "DELETE FROM backend_calls WHERE answer IS NOT NULL AND error IS NULL "
            "AND (id < ? OR id = ? AND digest IS NULL)",
            old,
        )
        self._commit()

    def ours(self, charger: str, theirs: int) -> int | None:
        """The id by which the charger knows a transaction. None if that would name another transaction."""
        mapped = "SELECT max(session) FROM backend_transactions WHERE charger = ? AND theirs = ?"
        session: int | None = self._db.execute(mapped, [charger, theirs]).fetchone()[0]
        return theirs if session is None and not self._transaction(charger, theirs, {}) else session

    def note_tag(self, tag: str, is_refused: bool) -> None:
        change = "INSERT OR IGNORE INTO backend_refusals VALUES (?)"
        self._db.execute(change if is_refused else "DELETE FROM backend_refusals WHERE tag = ?", [ascii(tag)])

    def was_refused(self, tag: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM backend_refusals WHERE tag = ?", [ascii(tag)]).fetchone())

    def _transaction(self, charger: str, session: int | None, payload: Payload) -> tuple[int | None] | None:
        ours = payload["transactionId"] if session is None else session
        mapped = "SELECT theirs FROM backend_transactions WHERE charger = ? AND session = ?"
        return self._db.execute(mapped, [charger, ours]).fetchone() if is_id(ours) else None


def is_id(value: object) -> TypeGuard[int]:
    return type(value) is int and abs(value) < 2**63
