"""The secured broker of broker/secure: who gets in, what each may do, and what a refusal says."""

import json
import re
import shutil
import ssl
import subprocess
import sys
from pathlib import Path

import pytest
from brokers import Mosquitto
from cases import ROOT, cli, markov, rows, run
from processes import Meddler, beside, descendants

from peakshift import BrokerError
from peakshift.emulation.observer import RunObserver

SECURE = ROOT / "broker" / "secure"
PASSWORD = "open-sesame-4711"


@pytest.fixture(scope="module")
def secured(needs):
    """broker/secure/mosquitto.conf, but for its port and the folder of its files."""
    needs("openssl")
    broker = Mosquitto("stock")
    folder = broker.folder
    subprocess.run(
        [SECURE / "certificates.sh", "127.0.0.1", "client"], cwd=folder, check=True, capture_output=True
    )
    (folder / "passwords").touch()
    for user in ("operator", "flat-1", "flat-2"):
        subprocess.run([needs("mosquitto_passwd"), "-b", folder / "passwords", user, PASSWORD], check=True)
    shutil.copy(SECURE / "acl", folder)
    for file in folder.iterdir():
        file.chmod(0o644)
    settings = re.sub(r"(?m)^listener .*", "", (SECURE / "mosquitto.conf").read_text())
    broker.extra = re.sub(r"(?m)^(\w+file) ", rf"\1 {folder}/", settings)
    with broker:
        yield broker


@pytest.fixture
def url(secured, monkeypatch):
    """The broker's address, with the operator's login in the environment."""
    files = {"CA_FILE": "ca.crt", "CERT_FILE": "client.crt", "KEY_FILE": "client.key"}
    login = {"USERNAME": "operator", "PASSWORD": PASSWORD}
    for name, value in (login | {name: str(secured.folder / file) for name, file in files.items()}).items():
        monkeypatch.setenv(f"PEAKSHIFT_{name}", value)
    return f"mqtts://127.0.0.1:{secured.port}"


@pytest.mark.slow
def test_a_run_with_hosts_works_and_shows_its_login_nowhere(url):
    Path("markov.json").write_text(json.dumps(markov()))
    done = cli(
        "run", "markov.json", "--broker", url, "--hosts", 2, "--log", "--record", "--out", "out", "--json"
    )
    assert json.loads(done.stdout)["fingerprint"] == run(markov()).fingerprint
    written = done.stdout + done.stderr + "".join(file.read_text() for file in Path("out").iterdir())
    assert PASSWORD not in written
    assert "operator" not in written


@pytest.mark.slow
def test_quotes_and_batteries_need_no_more_rights(url):
    car = {"name": "car", "kind": "adjustable", "arrivals": "6/day", "power": 7, "energy": 9, "slack": 6}
    battery = {"capacity": 3, "power": 2}
    roof = {"name": "roof", "solar": [0, 2], "battery": battery, "policy": "self-consumption"}
    homes = [{"name": "flat", "count": 2, "appliances": [car], "policy": "cheapest"}, roof]
    scenario = {"horizon": 24, "limit": 10, "battery": battery, "policy": "quote", "homes": homes}
    results = run(scenario, broker=url, hosts=2, record=True)
    assert results.fingerprint == run(scenario).fingerprint
    topics = {
        json.loads(line)["topic"] for line in (results.folder / "messages.jsonl").read_text().splitlines()
    }
    assert topics >= {
        *(f"grid/flat-1/{kind}" for kind in ("enquiry", "quote", "booked", "wish")),
        *(f"grid/roof/{kind}" for kind in ("base", "total", "battery-wish", "setpoint", "charge")),
        *(f"{at}/{kind}" for at in ("battery", "home/roof/@battery") for kind in ("setpoint", "charge")),
    }


def test_the_javascript_policy_takes_its_certificates_from_the_environment(url, javascript):
    with javascript(url, "js"):
        results = run(markov(5), broker=url, run_id="js", policy="remote", wait=30)
    assert results.fingerprint == run(markov(5)).fingerprint


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_no_childs_command_line_holds_the_login(url):
    words = []
    run(markov(5), broker=url, hosts=1, policy=Meddler(lambda: words.extend(descendants().values()), {1}))
    assert "local-1" in str(words)
    assert PASSWORD not in str(words)
    assert "operator" not in str(words)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"PASSWORD": "guess"}, "The user name or password is wrong"),
        ({"PASSWORD": "", "USERNAME": ""}, "If it needs a login"),
        ({"CA_FILE": ""}, "certificate of the broker .* is not trusted"),
        ({"CERT_FILE": "", "KEY_FILE": ""}, "wants a client certificate"),
        (
            {"USERNAME": "flat-1"},
            r"access rules \(ACL\) must let this user.* The broker said: Not authorized",
        ),
    ],
)
def test_each_refusal_has_its_own_message(url, monkeypatch, changes, error):
    monkeypatch.setattr("peakshift.runtime.watchdog.CONNECT_LIMIT_S", 1)
    for name, value in changes.items():
        monkeypatch.setenv(f"PEAKSHIFT_{name}", value)
    with pytest.raises(BrokerError, match=error) as failure:
        run(markov(), broker=url)
    assert PASSWORD not in str(failure.value)


def test_an_authority_with_no_key_usage_gets_its_cause_and_cure(url, secured, monkeypatch):
    def as_from_python_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def issue(*more):
        words = ["openssl", "req", "-x509", "-key", secured.folder / "ca.key", "-subj", "/CN=ca", *more]
        subprocess.run([*words, "-out", "ca.crt"], check=True)

    usual = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    monkeypatch.setenv("PEAKSHIFT_CA_FILE", "ca.crt")
    issue()
    with pytest.raises(BrokerError, match="must have a key-usage extension") as failure:
        run(markov(2), broker=url)
    assert "Set PEAKSHIFT_CA_FILE" not in str(failure.value)
    issue(*re.search(r"(-addext) (\S+)`", str(failure.value)).groups())
    assert run(markov(2), broker=url).complete


@pytest.mark.slow
def test_a_home_can_neither_read_nor_command_another(secured, url, needs):
    def program(name, user, *words):
        files = {"--cafile": "ca.crt", "--cert": "client.crt", "--key": "client.key"}
        tls = [word for option, file in files.items() for word in (option, secured.folder / file)]
        return [
            needs(name),
            "-h",
            "127.0.0.1",
            "-p",
            str(secured.port),
            *tls,
            "-u",
            user,
            "-P",
            PASSWORD,
            *words,
        ]

    def publish(user, topic, payload, *more):
        words = "-q", "1", "-t", f"peakshift/acl/{topic}", "-m", json.dumps(payload), *more
        subprocess.run(program("mosquitto_pub", user, *words), check=True)

    class Homes(RunObserver):
        async def ready(self, start):
            start.pacer.adjust(speed=3600)

        def progress(self, time_us, completed):
            if not asked:
                asked.append(True)
                request = {"power_kw": 1, "duration_h": 0.1}
                publish("flat-1", "grid/flat-2/request", request | {"id": "forged"})
                publish("flat-1", "grid/flat-2/activation", {"forged": True})
                publish("flat-1", "policy/answer", {"forged": True})
                for home in ("flat-1", "flat-2"):
                    publish(home, f"grid/{home}/request", request | {"id": "own"})

    asked = []
    scenario = {"horizon": 2, "homes": [{"name": "flat", "count": 2, "outside": True}]}
    publish("operator", "grid/flat-1/mark", "listening", "-r")
    with beside(program("mosquitto_sub", "flat-1", "-t", "#", "-v")) as listener:
        assert "listening" in listener.stdout.readline()
        publish("operator", "grid/flat-1/mark", None, "-r")
        results = run(scenario, broker=url, run_id="acl", speed=1, onlooker=Homes())
        publish("operator", "grid/flat-1/mark", "the end")
        heard = []
        while "the end" not in (line := listener.stdout.readline()):
            heard.append(line.split()[0])
    assert sorted(row["id"] for row in rows(results)) == ["flat-1/own", "flat-2/own"]
    assert results["messages.ignored"] == 1  # the mark
    assert "peakshift/acl/grid/flat-1/activation" in heard
    assert all(topic.startswith("peakshift/acl/grid/flat-1/") for topic in heard)


def test_plain_mqtt_on_the_secured_port_is_told_of_mqtts(url):
    with pytest.raises(BrokerError, match="wants mqtts://"):
        run(markov(), broker=url.replace("mqtts", "mqtt"))
