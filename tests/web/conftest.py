import os
import re
import subprocess
import sys

import pytest

# A server that is closing waits for a page only briefly, and a busy machine can stall a browser for longer.
PATIENT = """import runpy, peakshift.web.dashboard.server as server
server._PAGE_GONE_AFTER_S = 60
runpy.run_module("peakshift", run_name="__main__")"""


def is_problem(entry):
    """A click may ask the server something just as it stops. The page then makes do with what it holds."""
    is_too_late = "net::ERR_" in entry.text and re.search("/api/(demand|search)", entry.location["url"])
    return entry.type in ("error", "warning") and not is_too_late


@pytest.fixture
def laid_out():
    """Waits until a page has answered its last change of size, which takes it a frame."""
    frames = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
    return lambda page: page.evaluate(frames)


@pytest.fixture
def tab(needs, serve):
    """A page in headless Chromium. The test fails if it logs an error or opens a dialog.

    It asks for `serve` so as to close first: a page whose server is killed logs a failed request.
    """
    # Not kept for the session: while Playwright runs, no other test could run an event loop.
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=needs("chromium"))
        page = browser.new_page(viewport={"width": 1360, "height": 1500}, reduced_motion="reduce")
        problems = []
        page.on("console", lambda entry: is_problem(entry) and problems.append(entry.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        yield page
        browser.close()
    assert problems == []


@pytest.fixture
def serve():
    """Starts `peakshift WORDS` with its page on a free port, and gives the process and the URL."""
    started = []

    def start(*words):
        process = subprocess.Popen(
            [sys.executable, "-c", PATIENT, *map(str, words), "--web-port", "0"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            env={**os.environ, "COLUMNS": "100"},
        )
        started.append(process)
        line = process.stderr.readline()
        assert line.startswith("Dashboard:"), line + process.stderr.read()
        return process, re.search(r"http://\S+", line)[0]

    yield start
    for process in started:
        with process:
            process.kill()
