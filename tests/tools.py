"""Programs that some tests need and a machine may lack."""

import os
import shutil

import pytest

from peakshift.transport.private.mosquitto import find_mosquitto

_OTHER_NAMES = {"node": ["nodejs"], "chromium": ["chromium-browser", "google-chrome"]}


def needs(tool):
    """The program's path. Without it the test skips, or fails if PEAKSHIFT_REQUIRE_TOOLS=1."""
    if tool == "mosquitto":
        path = find_mosquitto()
    elif tool.startswith("mosquitto_") and os.environ.get("PEAKSHIFT_MOSQUITTO") == "":
        path = None
    elif tool == "nats-server":
        path = shutil.which(tool) or shutil.which(tool, path="/usr/sbin")
    else:
        path = next(filter(None, map(shutil.which, [tool, *_OTHER_NAMES.get(tool, [])])), None)
    if path:
        return path
    if os.environ.get("PEAKSHIFT_REQUIRE_TOOLS") == "1":
        pytest.fail(f"{tool} is not installed, and PEAKSHIFT_REQUIRE_TOOLS=1 forbids skipping", pytrace=False)
    pytest.skip(f"{tool} is not installed")
