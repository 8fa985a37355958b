"""The chargers' passwords, from a file or the environment. No message quotes a line of either."""

import os
import re
from base64 import b64decode, b64encode
from collections.abc import Collection
from contextlib import suppress
from hmac import compare_digest
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.model.text import counted, shorten
from peakshift.tables.text import read_text

VARIABLE = "PEAKSHIFT_CHARGER_PASSWORDS"
_SEPARATOR = re.compile(r"[ \t]*[:,;=][ \t]*|[ \t]+")


class Passwords:
    """False if there are none. Otherwise each charger has one."""

    def __init__(self, file: Path | None, names: Collection[str]) -> None:
        """Reads lines of `name:password`. Those of other names are passed over, such as a header."""
        place = VARIABLE if file is None else str(file)
        text = os.environ.get(VARIABLE, "") if file is None else read_text(file)
        self._passwords: dict[str, str] = {}
        known = set(names)
        for number, line in enumerate(map(str.strip, text.splitlines()), 1):
            # A name may itself hold a separator, so the longest name that the scenario has is meant.
            cuts = [cut for cut in _SEPARATOR.finditer(line) if line[: cut.start()] in known]
            if cuts and (password := line[cuts[-1].end() :]):
                name = line[: cuts[-1].start()]
                if self._passwords.setdefault(name, password) != password:
                    raise InputError(f'{place}:{number}: "{shorten(name)}" has a second password. Keep one.')
        lacking = [name for name in names if name not in self._passwords]
        if lacking and (text or file):
            raise InputError(
                f"{place}: there is no password for {counted(len(lacking), 'charger')}, first "
                f'"{shorten(lacking[0])}". Give each a line such as {shorten(lacking[0])}:PASSWORD.'
            )

    def __bool__(self) -> bool:
        return bool(self._passwords)

    def header(self, name: str) -> str | None:
        """The `Authorization` that this charger sends."""
        return f"Basic {b64encode(f'{name}:{self._passwords[name]}'.encode()).decode()}" if self else None

    def admit(self, name: str, header: str | None) -> bool:
        if not self:
            return True
        scheme, _, encoded = (header or "").partition(" ")
        password = self._passwords[name]
        right = [password.encode()]
        with suppress(ValueError):  # a charger whose AuthorizationKey is hexadecimal sends the bytes
            right.append(bytes.fromhex(password))
        try:
            given = b64decode(encoded)
        except ValueError:
            return False
        matches = [compare_digest(given, f"{name}:".encode() + each) for each in right]
        return scheme.lower() == "basic" and any(matches)
