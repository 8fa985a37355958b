import asyncio
import concurrent.futures
import time

import pytest

_TURN_S = 1e-5  # what one turn of the event loop takes


@pytest.fixture
async def virtual_time():
    """Time skips to the event loop's next timer, and stands still while a thread works.

    So hours pass in seconds, and a busy machine changes nothing. It suits no test with a socket or a process.
    """
    loop, passed_s, wrap_future = asyncio.get_running_loop(), 0.0, asyncio.wrap_future

    def skip(timeout_s):
        nonlocal passed_s
        assert timeout_s is not None, "every task waits for ever"
        passed_s += max(timeout_s, _TURN_S)
        return []

    def wrap_when_done(future, **options):
        concurrent.futures.wait([future])
        return wrap_future(future, **options)

    def virtual(real, began_s):
        """A module that is first imported during the test may keep this function, so it turns real again."""
        return lambda: real() if loop.is_closed() else began_s + passed_s

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop._selector, "select", skip)
        for module in asyncio, asyncio.futures:
            patch.setattr(module, "wrap_future", wrap_when_done)
        patch.setattr(time, "monotonic", virtual(time.monotonic, 1000))  # timers then always round alike
        # `serve` takes its start from `datetime.now`, which stays real and must not get ahead.
        patch.setattr(time, "time", virtual(time.time, int(time.time()) + 600))
        yield
