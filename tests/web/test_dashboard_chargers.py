import re

import pytest
from brokers import free_port
from cases import command
from processes import beside
from sites import bays

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert(1)>"


def test_each_charger_and_phase_is_shown_by_serve_and_by_a_watcher(tab, serve, mosquitto):
    homes = [
        {"name": name, "charger": {"current": "16A", "phases": 3}} for name in (HOSTILE, "second", "free")
    ]
    cars = [(HOSTILE, 0, 9, 90), ("second", 0.001, 9, 90)]
    scenario, port = bays(cars=cars, homes=homes, limit="10A", policy="fair"), free_port()
    _, url = serve(
        "serve", scenario, "--port", port, "--broker", mosquitto, "--run-id", "shown", "--speed", 20
    )
    tab.goto(url)
    cards = tab.locator(".connector")
    expect(cards.nth(2)).to_contain_text(re.compile("Offline.*counts in full"))
    with beside(command("chargers", scenario, f"ws://127.0.0.1:{port}/ocpp", "--speed", 20)):
        for address in (url, serve("watch", mosquitto, "--run-id", "shown")[1]):
            tab.goto(address)
            expect(tab.locator("#chargers-tally")).to_have_text(
                "1 charging · 1 waiting · 0 full · 1 idle · 0 offline"
            )
            expect(tab.locator('.connector[data-state="charging"] dd')).to_have_text(
                ["10 A", "10 A", re.compile(r"\d\skWh")]
            )
            expect(tab.locator('.connector[data-state="waiting"] p')).to_contain_text("Waits for room")
            expect(tab.locator(".phase")).to_have_text([f"{phase}10 of 10 A" for phase in ("L1", "L2", "L3")])
            expect(tab.locator("#told")).to_contain_text("told nothing")
        expect(cards.first.locator("h3")).to_have_text(HOSTILE)
        assert tab.locator("main img").count() == 0
        tab.set_viewport_size({"width": 360, "height": 800})
        assert tab.locator("#chargers").evaluate(
            "card => card.scrollWidth <= card.clientWidth && card.offsetWidth < 360"
        )
