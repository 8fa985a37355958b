"""What hosted brokers do, played by proxies before a Mosquitto: rates, tokens, client ids and no order."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from brokers import Mosquitto
from cases import cli, command, markov, run, trace
from processes import Meddler, beside, descendants
from proxy import CONNECT, DelayingProxy, DroppingProxy, PolicyProxy, RateLimitedProxy, TokenProxy

from peakshift import BrokerError, InputError
from peakshift.cli.main import main
from peakshift.transport.address import parse_address
from peakshift.transport.limits import find_limits
from peakshift.transport.security import reason_in_words

TOKEN = "open-sesame-4711"
QUERY = f"user=me&token={TOKEN}"
TOO_FAST = b"\xe0\x02\x96\x00"  # DISCONNECT, with "Message rate too high"


@pytest.fixture
def port(mosquitto):
    return parse_address(mosquitto).port


@pytest.fixture(scope="module")
def gateway():
    with Mosquitto(websockets=True) as broker, TokenProxy(broker.port, QUERY) as proxy:
        yield proxy.url


def crowd(homes):
    """Every home asks at once, so that a round has far more messages than a second allows."""
    rows = [(f"d{n}", f"h{n}", 0, 1, 1, 4) for n in range(homes)]
    return trace(*rows, policy={"name": "cr", "threshold": homes / 2})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The broker")
@pytest.mark.parametrize(
    ("limit", "hosts"),
    [({}, 0), ({"steadily": False}, 0), ({}, 2), ({"farewell": b""}, 0)],
    ids=["drops", "drops by the second", "drops, with hosts", "closes without a word"],
)
def test_a_broker_that_limits_the_rate_meets_fewer_resends_than_messages(port, limit, hosts):
    with RateLimitedProxy(port, 100, **limit) as proxy:
        results = run(crowd(70), broker=proxy.url, hosts=hosts)
    assert results.fingerprint == run(crowd(70)).fingerprint
    assert 0 < results["messages.resent"] < results["messages.sent"]


@pytest.mark.slow
def test_a_broker_that_closes_on_a_high_rate_is_quoted_and_the_run_slows_down(port):
    warning = "^The broker at .* closed the connection: Message rate too high.*--wire bundled"
    with RateLimitedProxy(port, 100, farewell=TOO_FAST) as proxy, pytest.warns(match=warning):
        results = run(crowd(40), broker=proxy.url)
    assert results.fingerprint == run(crowd(40)).fingerprint
    assert results["messages.resent"] < results["messages.sent"]


@pytest.mark.filterwarnings("ignore:The broker")
def test_a_broker_that_bans_a_high_rate_ends_the_run_with_its_reason_first(port, monkeypatch):
    monkeypatch.setenv("PEAKSHIFT_PATIENCE", "1")
    with RateLimitedProxy(port, farewell=TOO_FAST, bans=True) as proxy, pytest.raises(BrokerError) as failure:
        run(crowd(300), broker=proxy.url)
    text = str(failure.value)
    assert text.startswith(f"The broker at {proxy.url} closed the connection: Message rate too high.")
    assert "--wire bundled" in text


@pytest.mark.slow
@pytest.mark.parametrize("given", ["in the URL", "in the environment"])
def test_a_token_is_in_no_output_and_no_file(gateway, monkeypatch, given):
    Path("markov.json").write_text(json.dumps(markov(5)))
    url = f"{gateway}/mqtt?{QUERY}" if given == "in the URL" else gateway
    if given == "in the environment":
        monkeypatch.setenv("PEAKSHIFT_URL_QUERY", QUERY)
    where = ["--broker", url, "--run-id", "r"]
    with beside(command("host", *where)) as host, beside(command("watch", url, "--run-id", "r")) as watcher:
        said = [watcher.stderr.readline()]
        done = cli("run", "markov.json", *where, "--remote-hosts", 1, "--record", "--out", "out")
        said += [done.stdout, done.stderr, *watcher.communicate(timeout=60), *host.communicate(timeout=60)]
    assert cli("report", "out").returncode == 0
    assert json.loads(Path("out/summary.json").read_text())["fingerprint"] == run(markov(5)).fingerprint
    assert f"watch {gateway} --run-id r" in done.stderr
    assert TOKEN not in "".join([*said, *(file.read_text() for file in Path("out").iterdir())])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_token_reaches_a_local_host_outside_its_arguments(gateway):
    words = []
    policy = Meddler(lambda: words.extend(descendants().values()), {1})
    assert run(markov(2), broker=f"{gateway}?{QUERY}", hosts=1, policy=policy).complete
    assert "local-1" in str(words)
    assert TOKEN not in str(words)


def test_a_refused_token_is_not_repeated(gateway):
    with pytest.raises(BrokerError, match="PEAKSHIFT_URL_QUERY") as failure:
        run(markov(2), broker=f"{gateway}?wrong={TOKEN}")
    assert TOKEN not in str(failure.value)
    address = parse_address(f"{gateway}?{QUERY}")
    assert TOKEN not in f"{address} {address!r}"
    for words, shown in [(f"{TOKEN} has expired", "Banned"), ("Pay first", 'Banned ("Pay first")')]:
        assert reason_in_words(address, "Banned", SimpleNamespace(ReasonString=words)) == shown


@pytest.mark.parametrize(
    "words",
    [
        "run markov --broker https://127.0.0.1/mqtt?{}",
        "run markov --broker mqtt://127.0.0.1?{}",
        "run markov --broker 127.0.0.1/mqtt?{}",
        "run markov ws://127.0.0.1/mqtt?{}",
        "watch 127.0.0.1:9001/mqtt?{}",
    ],
)
def test_a_mistyped_command_does_not_repeat_a_token(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words.format(QUERY).split())
    said = "".join(capsys.readouterr())
    assert "127.0.0.1" in said
    assert TOKEN not in said


@pytest.mark.parametrize(
    "admits",
    [lambda _, will, retained: not retained, lambda _, will, retained: not will],
    ids=["retained", "any"],
)
def test_a_run_goes_on_without_a_will_that_the_broker_refuses(port, admits):
    with PolicyProxy(port, admits) as proxy, pytest.warns(match="refuses a retained will"):
        results = run(markov(2), broker=proxy.url, policy=Meddler(proxy.cut, {3}))
    assert (results.fingerprint, results["messages.reconnects"]) == (run(markov(2)).fingerprint, 1)


@pytest.mark.parametrize(("limit", "usual_bytes"), [("", 65_536), ("max_packet_size 5000", 5000)])
async def test_large_packets_that_come_late_are_not_taken_for_a_limit(limit, usual_bytes):
    with (
        Mosquitto(extra=limit) as broker,
        DelayingProxy(broker.port, lambda p: 0.005 * (len(p) > 600)) as proxy,
    ):
        limits = await find_limits(parse_address(proxy.url), "peakshift/r/link/", 65_536)
    assert limits.usual_bytes == usual_bytes


@pytest.mark.parametrize("subscription", [1, 2], ids=["in the trials", "after them"])
def test_a_run_starts_though_the_broker_drops_it_once_on_arrival(port, subscription):
    with DroppingProxy(port, subscription) as proxy:
        assert run(markov(2), broker=proxy.url).fingerprint == run(markov(2)).fingerprint
        assert proxy.left < 0


async def test_a_slow_login_stays_in_mqtt_5(port):
    with DelayingProxy(port, lambda packet: 1.2 * (packet[0] >> 4 == CONNECT)) as proxy:
        assert (await find_limits(parse_address(proxy.url))).v5


def test_a_fixed_client_id_is_used_on_every_connection(port, monkeypatch):
    with PolicyProxy(port, lambda client_id, *_: client_id == "site-7") as proxy:
        with pytest.raises(BrokerError, match="PEAKSHIFT_CLIENT_ID"):
            run(markov(2), broker=proxy.url)
        monkeypatch.setenv("PEAKSHIFT_CLIENT_ID", "site-7")
        results = run(markov(2), broker=proxy.url)
    assert (results.fingerprint, results["messages.reconnects"]) == (run(markov(2)).fingerprint, 0)


@pytest.mark.parametrize(
    ("options", "feature"),
    [
        ({"hosts": 2}, "--hosts"),
        ({"remote_hosts": 1}, "--remote-hosts"),
        ({"policy": "remote"}, "remote policy"),
    ],
)
def test_one_client_id_for_several_connections_is_refused_by_name(mosquitto, monkeypatch, options, feature):
    monkeypatch.setenv("PEAKSHIFT_CLIENT_ID", "site-7")
    with pytest.raises(InputError, match=rf'{feature} .*PEAKSHIFT_CLIENT_ID.*"site-7-\*"'):
        run(markov(2), broker=mosquitto, **options)


def test_one_client_id_is_refused_for_a_run_and_its_dashboard(mosquitto, monkeypatch, capsys):
    monkeypatch.setenv("PEAKSHIFT_CLIENT_ID", "site-7")
    with pytest.raises(SystemExit, match="2"):
        main(["run", "markov", "--web", "--broker", mosquitto])
    assert "(--web) needs further connections" in capsys.readouterr().err


@pytest.mark.slow
def test_the_javascript_policy_takes_a_token_from_the_environment(gateway, monkeypatch, javascript):
    monkeypatch.setenv("PEAKSHIFT_URL_QUERY", QUERY)
    with javascript(gateway, "js"):
        results = run(markov(2), broker=gateway, run_id="js", policy="remote", wait=30)
    assert results.fingerprint == run(markov(2)).fingerprint


@pytest.mark.slow
def test_a_client_id_with_a_star_serves_several_hosts(port, monkeypatch):
    monkeypatch.setenv("PEAKSHIFT_CLIENT_ID", "site-7-*")
    with PolicyProxy(port, lambda client_id, *_: client_id.startswith("site-7-")) as proxy:
        results = run(markov(5), broker=proxy.url, hosts=2)
    assert (results.fingerprint, results["messages.reconnects"]) == (run(markov(5)).fingerprint, 0)
    assert len(set(proxy.admitted)) == len(proxy.admitted) > 3


@pytest.mark.slow
def test_a_private_broker_ignores_a_fixed_client_id(monkeypatch):
    monkeypatch.setenv("PEAKSHIFT_CLIENT_ID", "site-7")
    assert run(markov(2), broker="auto", hosts=1)["messages.reconnects"] == 0
