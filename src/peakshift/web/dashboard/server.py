"""Serves the page on loopback, from a thread of its own.

Pages ask for the latest and nothing is pushed to them, so a slow or closed one leaves no queue behind.
"""

import asyncio
import os
import re
import secrets
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import msgspec
from aiohttp import web

from peakshift.model.errors import InputError
from peakshift.web.dashboard.board import Board
from peakshift.web.dashboard.pace import Command

USUAL_PORT = 8642
_LOOPBACK = "127.0.0.1"
_STATIC = Path(__file__).with_name("static")
# Any port, so that an SSH tunnel works. Another name is another site, even if it resolves to loopback.
_OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_PAGE_GONE_AFTER_S = 4.0
_OBEY_WITHIN_S = 2.0

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    """`with Server(board) as server:` serves at `server.url` until the block ends."""

    def __init__(self, board: Board, port: int | None = None) -> None:
        self.board = board
        self._socket = _listen(port)
        self.url = f"http://{_LOOPBACK}:{self._socket.getsockname()[1]}/"
        self._token = secrets.token_urlsafe(16)
        self._closing = False
        self._pages: dict[str, float] = {}  # when each last asked, of those not yet told that we are closing
        self._loop = asyncio.SelectorEventLoop()  # a connection needs one on Windows
        self._thread = threading.Thread(target=self._loop.run_forever, name="dashboard", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self.submit(self._open()).result()
        return self

    def __exit__(self, *_error: object) -> None:
        self._closing = True
        with suppress(KeyboardInterrupt):  # open pages get the last figures, unless the user cannot wait
            while any(time.monotonic() - at_s < _PAGE_GONE_AFTER_S for at_s in list(self._pages.values())):
                time.sleep(0.02)
        self.submit(self._close()).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def submit(self, work: Coroutine[Any, Any, None]) -> Future[None]:
        """Runs on the server's thread, and is cancelled when the server stops."""
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def _open(self) -> None:
        app = web.Application(middlewares=[_guard], client_max_size=1000)
        app.router.add_get("/api/view", self._view)
        app.router.add_get("/api/demand", self._demand)
        app.router.add_get("/api/search", self._search)
        app.router.add_post("/api/control", self._control)
        app.router.add_get("/", _page)
        app.router.add_static("/", _STATIC)
        # A demand's id travels in the address, at up to twelve bytes a character.
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5, max_line_size=16_384)
        await self._runner.setup()
        await web.SockSite(self._runner, self._socket).start()

    async def _close(self) -> None:
        await self._runner.cleanup()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    async def _view(self, request: web.Request) -> web.Response:
        query, closing, now_s = request.query, self._closing, time.monotonic()
        if not re.fullmatch(r"[0-9]{1,15}", heard := query.get("heard", "0")):
            raise web.HTTPBadRequest(text="heard must be a count of messages.")
        view = self.board.view(query.get("showing", ""), int(heard))
        pages = {page: at_s for page, at_s in self._pages.items() if now_s - at_s < _PAGE_GONE_AFTER_S}
        if closing:
            pages.pop(query.get("page", ""), None)
        elif "page" in query:
            pages[query["page"]] = now_s
        self._pages = pages
        return _json(view | {"closing": closing, "token": self._token})

    async def _demand(self, request: web.Request) -> web.Response:
        return _json(self.board.conversation(request.query.get("id", "")))

    async def _search(self, request: web.Request) -> web.Response:
        return _json(self.board.search(request.query.get("home", ""), request.query.get("demand", "")))

    async def _control(self, request: web.Request) -> web.Response:
        # Another site can send a request here, but cannot read the token or disguise its origin.
        token = request.headers.get("X-Peakshift-Token", "")
        if not (token.isascii() and secrets.compare_digest(token, self._token)):
            raise web.HTTPForbidden(text="Only the dashboard's own page can steer the run.")
        try:
            command = msgspec.json.decode(await request.read(), type=Command)
        except (ValueError, msgspec.DecodeError) as error:
            raise web.HTTPBadRequest(text=f"This is not a command: {error}.") from None
        controls = self.board.controls
        if controls is None:
            return _json({"obeyed": False})
        try:
            await asyncio.wait_for(asyncio.wrap_future(controls.send(command)), _OBEY_WITHIN_S)
        except (RuntimeError, TimeoutError):  # the run has just ended, or its policy is thinking
            return _json({"obeyed": False})
        return _json({"obeyed": True})


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    host = request.headers.get("Host", "")
    own = f"http://{host}"
    if not _OUR_HOST.fullmatch(host) or request.headers.get("Origin", own) != own:
        raise web.HTTPForbidden(text="The dashboard answers only its own page, at 127.0.0.1 or localhost.")
    response = await handler(request)
    response.headers.update(_HEADERS)
    return response


async def _page(_: web.Request) -> web.FileResponse:
    return web.FileResponse(_STATIC / "index.html")


def _json(content: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), content_type="application/json")


def _listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((_LOOPBACK, USUAL_PORT))
    try:
        return socket.create_server((_LOOPBACK, port or 0))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"--web-port: cannot serve on port {port or 0}: {cause}. Choose another, or leave it out."
        ) from None
