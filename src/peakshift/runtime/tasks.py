"""Runs a piece of work beside the tasks that watch over it."""

import asyncio
import signal
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn, TypeVar

T = TypeVar("T")

_INSIST_AFTER_S = 1.0


async def supervised(work: Coroutine[Any, Any, T], *watchers: Coroutine[Any, Any, NoReturn]) -> T:
    """The work's result, or the first error of any. Unlike a TaskGroup, it raises that error bare."""
    tasks = [asyncio.create_task(each) for each in (work, *watchers)]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task.done()).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def run_to_end(work: Callable[[], Coroutine[Any, Any, T]]) -> T:
    """Like asyncio.run, but on a selector loop, which Windows needs for MQTT, and usable in a notebook."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _run_in_thread(work)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(_insisting(work))


async def _insisting(work: Callable[[], Coroutine[Any, Any, T]]) -> T:
    """Ctrl-C cancels the work at its next await. If none comes soon, as in an endless loop, it breaks in."""
    polite = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(polite):
        return await work()
    loop = asyncio.get_running_loop()

    def on_interrupt(number: int, frame: Any) -> None:
        again = threading.Timer(_INSIST_AFTER_S, _interrupt_main_thread)
        again.daemon = True
        again.start()
        loop.call_soon_threadsafe(again.cancel)
        signal.signal(signal.SIGINT, polite)
        polite(number, frame)

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        return await work()
    finally:
        signal.signal(signal.SIGINT, polite)


def _interrupt_main_thread() -> None:
    if hasattr(signal, "pthread_kill"):  # unlike raise_signal, it also breaks a sleep
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


def _run_in_thread(work: Callable[[], Coroutine[Any, Any, T]]) -> T:
    loop = asyncio.SelectorEventLoop()
    task = loop.create_task(work())
    try:
        with ThreadPoolExecutor(1) as thread:
            try:
                return thread.submit(loop.run_until_complete, task).result()
            finally:
                loop.call_soon_threadsafe(task.cancel)  # after Ctrl-C, the work is still going
    finally:
        loop.close()
