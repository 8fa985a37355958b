import asyncio
import os
import signal
import subprocess
import sys
import time
from contextlib import aclosing, contextmanager
from pathlib import Path

import psutil
import pytest
from brokers import listens
from tools import needs

from peakshift.transport.private.child_process import Child, exit_in_words

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

PARENT = """
import asyncio, os, signal, sys
from peakshift.transport.brokers import open_broker

async def main():
    async with open_broker(sys.argv[1]) as broker:
        signal.signal(signal.SIGINT, lambda *_: print("interrupted", flush=True))
        if "fork" in sys.argv and os.fork() == 0:
            os.read(0, 1)
            os._exit(0)
        print(broker.address.port, flush=True)
        os.read(0, 1)

asyncio.run(main())
"""


@contextmanager
def parent_of_broker(*arguments):
    """A process that holds a private broker, the broker's port, and the process's temporary folder."""
    if arguments[0] == "mosquitto":
        needs("mosquitto")
    temporary = Path("temporary").resolve()
    temporary.mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", PARENT, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(temporary)},
        start_new_session=True,
    ) as parent:
        yield parent, int(parent.stdout.readline()), temporary


def eventually(condition):
    give_up = time.monotonic() + 20
    while not condition() and time.monotonic() < give_up:
        time.sleep(0.01)
    return condition()


def python(code, **options):
    return aclosing(Child([sys.executable, "-S", "-u", "-c", code], **options))


@pytest.mark.parametrize("arguments", [["embedded"], ["mosquitto"], ["embedded", "fork"]], ids=" ".join)
def test_sigkill_of_the_parent_leaves_no_broker_and_no_file(arguments):
    with parent_of_broker(*arguments) as (parent, port, temporary):
        assert listens(port)
        parent.kill()
        assert eventually(lambda: not listens(port))
        assert eventually(lambda: not any(temporary.iterdir()))


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_ctrl_c_does_not_reach_the_broker(kind):
    with parent_of_broker(kind) as (parent, port, _):
        os.killpg(parent.pid, signal.SIGINT)  # as a terminal does
        assert parent.stdout.readline() == b"interrupted\n"
        time.sleep(0.3)  # long enough for a broker that got the signal to close its port
        assert listens(port)
    assert parent.returncode == 0
    assert not listens(port)


async def test_a_child_gets_its_environment_and_reports_its_status_and_last_words():
    code = "import os, sys; print('out'); print(os.environ['WORD'], file=sys.stderr); sys.exit(7)"
    async with python(code, env={"WORD": "hello"}) as child:
        assert not await child.says("never")
    assert (child.status, child.output) == (7, "out\nhello")


async def test_a_talkative_child_is_never_blocked():
    async with asyncio.timeout(30), python("for n in range(20_000): print(n, 'x' * 50)") as child:
        assert not await child.says("never")
    assert (child.status, child.output.splitlines()[-1][:6]) == (0, "19999 ")


@pytest.mark.slow
async def test_a_child_that_ignores_sigterm_is_killed():
    code = "import signal, time; signal.signal(signal.SIGTERM, signal.SIG_IGN); print('deaf'); time.sleep(60)"
    async with python(code) as child:
        assert await child.says("deaf")
    assert child.status == -signal.SIGKILL


async def test_a_child_is_ended_even_if_its_supervisor_was_killed():
    async with python("import time; print('ready'); time.sleep(60)") as child:
        assert await child.says("ready")
        (supervisor,) = (
            each for each in psutil.Process().children() if "supervisor.py" in str(each.cmdline())
        )
        supervisor.kill()
    assert child.status == -signal.SIGTERM


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (3, "ended with status 3"),
        (-9, "was killed by signal 9"),
        (0xC0000005, "ended with status 3221225477"),  # a crash on Windows
    ],
)
def test_an_exit_status_is_put_in_words(status, words):
    assert exit_in_words(status) == words
