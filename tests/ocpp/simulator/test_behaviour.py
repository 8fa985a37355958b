"""A software charger, with no network. Expected values are from the OCPP 1.6 specification's rules."""

from types import SimpleNamespace

import pytest
from sites import bays

from peakshift.model.errors import InputError
from peakshift.ocpp.scenario import chargers_of
from peakshift.ocpp.simulator.faults import deal_faults
from peakshift.ocpp.simulator.orders import Orders
from peakshift.ocpp.simulator.reports import Reports
from peakshift.ocpp.simulator.score import score_limits
from peakshift.scenario.load import load_scenario

MAX, DEFAULT, TX = "ChargePointMaxProfile", "TxDefaultProfile", "TxProfile"


def at(seconds):
    return f"1970-01-01T{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}Z"


class Bench:
    """A three-phase charger of 16 A, offline, whose cars plug in at 0 s and stay for two days."""

    def __init__(self, *faults, connectors=1):
        home = {"name": "bay", "charger": {"current": "16A", "phases": 3, "connectors": connectors}}
        self.scenario = load_scenario(bays(cars=[("bay", 0, 48, 500)] * connectors, homes=[home]))
        self._clock = SimpleNamespace(now_us=0, speed=1)
        self.reports = Reports(chargers_of(self.scenario)[0], self.scenario.supply, faults, self._clock)
        self.hardware = self.reports.hardware
        self._orders = Orders(self.hardware, self.reports, faults)
        self.hardware.expect(self.scenario.demands())
        self.hardware.plugged[1].transaction = 7

    def call(self, action, **payload):
        answer = self._orders.answers[action](payload)
        self.hardware.settle()
        return answer

    def put(self, purpose, *periods, level=0, connector=None, unit="A", phases=3, schedule=(), **fields):
        """Each period is its start and its limit."""
        listed = [{"startPeriod": start, "limit": limit, "numberPhases": phases} for start, limit in periods]
        profile = {
            "chargingProfileId": 10 * (MAX, DEFAULT, TX).index(purpose) + level,
            "stackLevel": level,
            "chargingProfilePurpose": purpose,
            "chargingProfileKind": "Absolute",
            "chargingSchedule": {
                "chargingRateUnit": unit,
                "chargingSchedulePeriod": listed,
                **dict(schedule),
            },
        }
        connector = int(purpose == TX) if connector is None else connector
        return self.call("SetChargingProfile", connectorId=connector, csChargingProfiles=profile | fields)[
            "status"
        ]

    def amperes(self, *times_s):
        """As three-phase current, summed over the connectors."""
        found = []
        for time_s in times_s:
            self._clock.now_us = time_s * 1_000_000
            self.reports.catch_up()
            found.append(
                round(sum(each.car.power_mw for each in self.hardware.plugged.values()) / 690_000, 2)
            )
        return found


def test_with_no_profile_it_charges_at_full_current():
    assert Bench().amperes(0) == [16]


def test_the_highest_valid_level_holds_then_the_default_and_all_under_the_maximum():
    bench = Bench()
    bench.put(DEFAULT, (0, 6))
    bench.put(TX, (0, 10), (200, 5.9), (250, 14), validTo=at(400))
    bench.put(TX, (0, 8), level=2, schedule={"startSchedule": at(50), "duration": 50})
    bench.put(MAX, (0, 12.5), validFrom=at(300))
    assert bench.amperes(0, 50, 99, 100, 200, 250, 300, 400) == [10, 8, 8, 10, 0, 14, 12.5, 6]
    schedule = Bench().call("GetCompositeSchedule", connectorId=1, duration=60)["chargingSchedule"]
    assert schedule["chargingSchedulePeriod"] == [{"startPeriod": 0, "limit": 16}]


def test_a_daily_profile_comes_round_again():
    bench, daily = Bench(), {"chargingProfileKind": "Recurring", "recurrencyKind": "Daily"}
    bench.put(DEFAULT, (0, 0), (3600, 7), schedule={"startSchedule": at(100), "duration": 7200}, **daily)
    assert bench.amperes(0, 100, 3700, 7300, 86_500, 90_100) == [16, 0, 7, 16, 0, 7]


@pytest.mark.parametrize(
    ("faults", "limit", "unit", "phases", "expected"),
    [
        ((), 6900, "W", 3, 10),
        ((), 2070, "W", 1, 3),
        ((), 9, "A", 1, 3),
        (("ignores-phases",), 9, "A", 1, 9),
        (("watts-only",), 9, "A", 3, 16),
        (("no-zero",), 0, "A", 3, 6),
        (("ignores-stop",), 0, "A", 3, 16),
        (("ignores-stop",), 9, "A", 3, 9),
        (("ignores-profiles",), 9, "A", 3, 16),
        (("no-tx-profile",), 9, "A", 3, 16),
    ],
)
def test_amperes_are_for_each_phase_and_watts_for_all(faults, limit, unit, phases, expected):
    bench = Bench(*faults)
    bench.put(TX, (0, limit), unit=unit, phases=phases)
    assert bench.amperes(1) == [expected]


def test_a_transactions_profile_needs_that_transaction_and_ends_with_it():
    bench = Bench()
    assert bench.put(TX, (0, 9), transactionId=8) == bench.put(TX, (0, 9), connector=0) == "Rejected"
    assert bench.put(MAX, (0, 9), connector=1) == Bench("one-level").put(TX, (0, 9), level=1) == "Rejected"
    assert bench.put(TX, (0, 9), transactionId=7) == "Accepted"
    bench.call("RemoteStopTransaction", transactionId=7)
    assert (bench.call("ClearChargingProfile")["status"], bench.put(TX, (0, 9))) == ("Unknown", "Rejected")


def test_connectors_share_the_maximum_and_each_has_the_default():
    bench = Bench(connectors=2)
    bench.put(DEFAULT, (0, 10))
    bench.put(MAX, (100, 14))
    assert bench.amperes(0, 100) == [20, 14]


def test_offline_it_keeps_its_transactions_messages_with_their_first_times():
    bench = Bench("ends-under-6a")
    bench.put(TX, (0, 10), (360, 3))
    bench.amperes(300, 5000)
    start, reading, stop = (each.payload for each in bench.reports.queue)
    assert (start["timestamp"][11:19], stop["timestamp"][11:19]) == ("00:00:00", "00:06:00")
    assert stop["meterStop"] - start["meterStart"] == 690
    assert float(reading["meterValue"][0]["sampledValue"][0]["value"]) - start["meterStart"] == 575


def test_the_score_finds_a_second_over_the_limit_that_no_reading_shows():
    bench = Bench(connectors=2)
    bench.put(DEFAULT, (0, 10), (100, 10.5), (101, 6))
    bench.amperes(1000)
    rows = score_limits(bench.scenario.limits, bench.hardware.sessions, 0, 0, 10**9)
    assert [(row["phase"], row["peak"], row["over_s"]) for row in rows if row["phase"]] == [
        (phase, 21, 1) for phase in ("L1", "L2", "L3")
    ]


def test_faults_are_dealt_by_name_or_by_seed():
    names = [f"bay-{n}" for n in range(20)]
    dealt = deal_faults(["cuts", "No-Boot=25%", "drops=bay-1?"], names, 1)
    assert [sum(fault in each for each in dealt.values()) for fault in ("cuts", "no-boot", "drops")] == [
        20,
        5,
        10,
    ]
    assert deal_faults(["no-boot=25%"], names, 1) != deal_faults(["no-boot=25%"], names, 2)
    for words, message in [("watts_only", 'mean "watts-only"'), ("cuts=deck-*", "no charger is called")]:
        with pytest.raises(InputError, match=message):
            deal_faults([words], names, 1)
