"""What the central system needs from the listener: connections, and word of who may charge."""

from typing import Any, Protocol

Payload = dict[str, Any]  # as on the wire, with keys in camel case


class Socket(Protocol):
    """An authenticated connection. It has ended when `recv` raises."""

    async def recv(self) -> str | bytes: ...
    async def send(self, message: str, /) -> None: ...
    async def close(self) -> None: ...


class BackOffice(Protocol):
    async def hear(self, charger: str, action: str, payload: Payload, session: int | None) -> Payload | None:
        """Each call of a charger comes here once it is stored, and before it is answered.

        `session` is our own transaction id. A call that a charger doubles comes twice, with one id.
        The central system takes `idTagInfo` from the answer, or all of the answer to an action that it does
        not know. With None, the tag is accepted.
        """


class NoBackOffice:
    """Anyone may charge."""

    async def hear(self, charger: str, action: str, payload: Payload, session: int | None) -> Payload | None:
        return None
