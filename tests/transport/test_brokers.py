import asyncio
import re
import socket
import sys
from pathlib import Path

import aiomqtt
import pytest
import yaml
from brokers import OUR_CONFIG, Mosquitto, free_port, listens
from cases import markov, run
from tools import needs

from peakshift.model.errors import BrokerError, InputError
from peakshift.transport import brokers
from peakshift.transport.address import BrokerAddress, parse_address
from peakshift.transport.brokers import Broker, check_choice, open_broker
from peakshift.transport.private import embedded
from peakshift.transport.private.mosquitto import configuration, find_mosquitto


@pytest.fixture(params=["embedded", "mosquitto"])
def kind(request):
    if request.param == "mosquitto":
        needs("mosquitto")
    return request.param


async def echo(address, count=1):
    """The numbers that come back through the broker, when 0 to count - 1 are published."""
    async with asyncio.timeout(30), aiomqtt.Client(address.host, address.port) as client:
        await client.subscribe("test")
        for number in range(count):
            await client.publish("test", number)
        return [int((await anext(client.messages)).payload) for _ in range(count)]


def fake_mosquitto(monkeypatch, script):
    path = Path("fake").resolve()
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    monkeypatch.setenv("PEAKSHIFT_MOSQUITTO", str(path))


def options(text):
    return dict(line.split(" ", 1) for line in text.splitlines() if line and not line.startswith("#"))


async def test_a_private_broker_carries_messages_quietly_and_is_gone_afterwards(kind, capfd):
    async with open_broker(kind) as broker:
        assert (broker.kind, broker.private, broker.address.host) == (kind, True, "127.0.0.1")
        assert await echo(broker.address, 1500) == list(range(1500))
    assert not listens(broker.address.port)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc/net")
async def test_a_private_broker_listens_on_loopback_only(kind):
    async with open_broker(kind) as broker:
        rows = [
            row.split() for table in Path("/proc/net").glob("tcp*") for row in table.read_text().splitlines()
        ]
    port = f":{broker.address.port:04X}"
    assert [row[1] for row in rows if row[1].endswith(port) and row[3] == "0A"] == [f"0100007F{port}"]


async def test_a_failure_of_the_run_passes_through_and_ends_the_broker(kind):
    with pytest.raises(TimeoutError, match="the run's own"):
        async with open_broker(kind) as broker:
            raise TimeoutError("the run's own")
    assert not listens(broker.address.port)


@pytest.mark.slow
async def test_a_port_lost_to_another_program_is_replaced(kind, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as rival:
        taken = rival.getsockname()[1]
        ports = iter([taken, free_port(), free_port()])
        monkeypatch.setattr(brokers, "_free_port", lambda: next(ports))
        async with open_broker(kind) as broker:
            assert broker.address.port != taken
            assert await echo(broker.address) == [0]


async def test_the_embedded_broker_turns_nagle_off(monkeypatch):
    from amqtt.broker import Broker as Amqtt

    flags = []
    accept = Amqtt.stream_connected

    async def spy(self, reader, writer, listener_name):
        flags.append(writer.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY))
        await accept(self, reader, writer, listener_name)

    monkeypatch.setattr(Amqtt, "stream_connected", spy)
    port = free_port()
    broker = await embedded.start(port)
    await echo(BrokerAddress("127.0.0.1", port))
    await broker.shutdown()
    assert [bool(flag) for flag in flags] == [True]


async def test_auto_prefers_mosquitto():
    needs("mosquitto")
    async with open_broker("auto") as broker:
        assert broker.kind == "mosquitto"


async def test_auto_is_embedded_without_mosquitto(monkeypatch):
    monkeypatch.setenv("PEAKSHIFT_MOSQUITTO", "")
    async with open_broker("auto") as broker:
        assert broker.kind == "embedded"


async def test_memory_and_urls_start_nothing():
    async with open_broker("memory") as none, open_broker("mqtts://127.0.0.1") as external:
        assert none is None
        assert external == Broker(BrokerAddress("127.0.0.1", 8883, tls=True), "external", private=False)


@pytest.mark.parametrize(
    ("choice", "advice"),
    [
        ("mosquito", 'Did you mean "mosquitto"?'),
        ("Memory", 'Did you mean "memory"?'),
        ("", "auto, embedded, mosquitto, memory"),
        ("localhost:1883", 'Did you mean "mqtt://localhost:1883"?'),
        ("127.0.0.1", 'Did you mean "mqtt://127.0.0.1"?'),
        ("http://localhost", "mqtt://host:port"),
        ("me:secret@localhost", "PEAKSHIFT_PASSWORD"),
    ],
)
def test_a_wrong_choice_gets_advice(choice, advice):
    with pytest.raises(InputError, match=re.escape(advice)) as error:
        check_choice(choice)
    assert "secret" not in str(error.value)


def test_mosquitto_is_found_outside_the_path_and_its_absence_is_explained(monkeypatch, tmp_path):
    monkeypatch.delenv("PEAKSHIFT_MOSQUITTO", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr("peakshift.transport.private.mosquitto._SYSTEM_FOLDERS", [str(tmp_path)])
    with pytest.raises(InputError, match=r"not installed.*--broker embedded"):
        check_choice("mosquitto")
    (tmp_path / "mosquitto").touch(0o755)
    assert find_mosquitto() == str(tmp_path / "mosquitto")


@pytest.mark.parametrize(("value", "choice"), [("", "mosquitto"), ("./absent", "auto")])
def test_an_unusable_variable_is_named(monkeypatch, value, choice):
    monkeypatch.setenv("PEAKSHIFT_MOSQUITTO", value)
    with pytest.raises(InputError, match="PEAKSHIFT_MOSQUITTO"):
        check_choice(choice)


async def test_a_broker_that_cannot_start_is_quoted(monkeypatch):
    fake_mosquitto(monkeypatch, "echo Error: no luck today >&2; exit 3")
    with pytest.raises(BrokerError, match=r"(?s)status 3.*Error: no luck today.*--broker embedded"):
        async with open_broker("auto"):
            pass


@pytest.mark.parametrize("delay_s", [0.2, pytest.param(1, marks=pytest.mark.slow)])
def test_a_broker_that_says_running_before_it_listens_starts_every_run(monkeypatch, delay_s):
    line = "Info: running mosquitto as user: mosquitto."
    fake_mosquitto(
        monkeypatch, f'echo {line} >&2; sleep {delay_s}; exec {needs("mosquitto")} "$@" 2>/dev/null'
    )
    fingerprints = {run(markov(2), broker="auto").fingerprint for _ in range(3)}
    assert fingerprints == {run(markov(2)).fingerprint}


async def test_a_broker_that_loses_its_port_and_says_nothing_gets_another(monkeypatch):
    fake_mosquitto(monkeypatch, f'exec {needs("mosquitto")} "$@" 2>/dev/null')
    with socket.socket() as rival:
        rival.bind(("127.0.0.1", 0))
        taken = rival.getsockname()[1]
        async with open_broker("mosquitto", taken) as broker:
            assert broker.address.port != taken
            assert await echo(broker.address) == [0]


async def test_a_port_lost_to_another_runs_broker_is_replaced(monkeypatch):
    with Mosquitto(extra="auto_id_prefix peakshift-of-0-") as rival:
        ports = iter([rival.port, free_port(), free_port()])
        monkeypatch.setattr(brokers, "_free_port", lambda: next(ports))
        async with open_broker("mosquitto") as broker:
            assert broker.address.port != rival.port


@pytest.mark.parametrize(
    ("url", "port", "tls", "path"),
    [
        ("ws://127.0.0.1", 80, False, "/mqtt"),
        ("wss://127.0.0.1", 443, True, "/mqtt"),
        ("WS://127.0.0.1:9001/", 9001, False, "/"),
        ("wss://127.0.0.1:8084/a b/mqtt?x=1%2F2", 8084, True, "/a%20b/mqtt?x=1%2F2"),
    ],
)
def test_a_websockets_url_keeps_its_path_on_the_way_to_a_host(monkeypatch, url, port, tls, path):
    address = parse_address(url)
    assert (address.host, address.port, address.tls, address.resource) == ("127.0.0.1", port, tls, path)
    for name, value in address.environment().items():
        monkeypatch.setenv(name, value)
    assert parse_address(str(address)) == address


async def test_a_broker_that_never_gets_ready_is_given_up(monkeypatch):
    fake_mosquitto(monkeypatch, "exec sleep 60")
    monkeypatch.setattr(brokers, "_START_LIMIT_S", 0.2)
    with pytest.raises(BrokerError, match=r"not ready within 0\.2 s"):
        async with open_broker("mosquitto"):
            pass


async def test_the_shipped_configuration_runs_on_mosquitto(mosquitto):
    assert await echo(parse_address(mosquitto), 1500) == list(range(1500))


def test_a_private_mosquitto_has_the_shipped_settings():
    shipped = options(OUR_CONFIG.read_text())
    assert shipped["set_tcp_nodelay"] == "true"
    assert int(shipped["max_queued_messages"]) >= 100_000
    assert (shipped | {"listener": "5 127.0.0.1"}).items() <= options(configuration(5)).items()


def test_the_container_is_pinned_and_publishes_no_port_but_listens_on_the_hosts_loopback():
    (service,) = yaml.safe_load(OUR_CONFIG.with_name("compose.yaml").read_text())["services"].values()
    assert re.fullmatch(r"eclipse-mosquitto:\d+\.\d+\.\d+", service["image"])
    assert service["volumes"] == ["./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    assert (service["network_mode"], "ports" in service) == ("host", False)
    assert re.findall(r"(?m)^(?:listener|port) .*", OUR_CONFIG.read_text()) == ["listener 1883 127.0.0.1"]


async def test_a_test_broker_comes_back_on_its_port():
    with Mosquitto("stock") as broker:
        address = parse_address(broker.url)
        broker.kill()
        assert not listens(address.port)
        broker.start()
        assert await echo(address) == [0]


async def test_extra_settings_replace_those_of_a_test_broker():
    with (
        Mosquitto("ours", "allow_anonymous false") as broker,
        pytest.raises(aiomqtt.MqttError, match="uthori"),
    ):
        await echo(parse_address(broker.url))


@pytest.mark.parametrize(("required", "outcome"), [("", pytest.skip), ("1", pytest.fail)])
def test_a_missing_tool_skips_unless_tools_are_required(monkeypatch, required, outcome):
    monkeypatch.setenv("PEAKSHIFT_MOSQUITTO", "")
    monkeypatch.setenv("PEAKSHIFT_REQUIRE_TOOLS", required)
    with pytest.raises(BaseException, match="mosquitto is not installed") as caught:
        needs("mosquitto")
    assert caught.type is outcome.Exception
