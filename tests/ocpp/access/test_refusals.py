import asyncio
import json
import ssl
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from cases import cli
from sites import Served, bays, charger, eventually
from websockets.exceptions import ConnectionClosed, InvalidStatus

pytestmark = pytest.mark.slow

PASSWORDS = "bay-1:first-s3cret\nbay-2:second-s3cret\nbay-3:third-s3cret\n"


async def refusal(*args, **options):
    with pytest.raises(InvalidStatus) as raised:
        async with charger(*args, **options):
            pass
    return raised.value.response.status_code, raised.value.response.body.decode()


async def test_strangers_other_versions_big_frames_and_floods_are_refused_while_a_car_charges():
    Path("passwords").write_text(PASSWORDS)
    with Served(bays(3, limit="63A"), "--passwords", "passwords") as site:
        async with charger(site.url, "bay-1", b"first-s3cret") as good:
            await good.start()
            await eventually(lambda: good.granted_a() == 16)
            for name in ("%1B%5B31mforged%0AError", "another", ""):
                assert (await refusal(site.url, name, b"first-s3cret"))[0] == 404
            for password in (None, b"wrong-s3cret", b"second-s3cret"):
                assert (await refusal(site.url, "bay-1", password))[0] == 401
            status, text = await refusal(site.url, "bay-1", b"first-s3cret", subprotocols=["ocpp2.0.1"])
            assert (status, "ocpp2.0.1" in text, "1.6J" in text) == (400, True, True)

            async with charger(
                site.url, "bay-2", b"second-s3cret", subprotocols=["ocpp2.0.1", "ocpp1.6"]
            ) as big:
                with suppress(ConnectionClosed):
                    await big.socket.send(json.dumps([2, "big", "DataTransfer", {"vendorId": "x" * 2**20}]))
                await asyncio.wait_for(big.socket.wait_closed(), 60)
                assert big.socket.close_code == 1009
            for name, password, send in [
                ("bay-2", b"second-s3cret", lambda socket: socket.send('[2,"again","Heartbeat",{}]')),
                ("bay-3", b"third-s3cret", lambda socket: socket.pong()),
            ]:
                async with charger(site.url, name, password) as loud:
                    with pytest.raises(ConnectionClosed):
                        for _ in range(1_000_000):
                            await send(loud.socket)
                            await asyncio.sleep(0)
                await eventually(lambda name=name: f'"{name}" at 127.0.0.1: it sent a flood' in site.log)
                assert (await refusal(site.url, name, password))[0] == 429

            idle = [await asyncio.open_connection("127.0.0.1", site.port) for _ in range(250)]
            assert await asyncio.wait_for(idle[0][0].read(), 8) == b""
            for _ in range(1200):  # a long queue, sent as the standard says, is no flood
                await good.call("Heartbeat")
            assert good.granted_a() == 16
            for _, writer in idle:
                writer.close()
        site.stop()
        assert site.log.count("no home with a charger has that name") == 1
        assert all(
            text in site.log for text in (r"\x1b[31mforged\nError", "ocpp2.0.1", "over 1,048,576 bytes")
        )
        stored = [path.read_bytes() for path in site.folder.rglob("*") if path.is_file()]
        assert not any(b"s3cret" in each for each in [site.log.encode(), *stored])


async def test_only_listed_tags_get_current_and_their_text_stays_text():
    Path("tags").write_text("=1+1\n")
    with Served(bays(), "--tags", "tags") as site:
        assert (await refusal(site.url, "bay-1", origin="https://site.example"))[0] == 403
        async with charger(site.url, "bay-1") as stranger, charger(site.url, "bay-2") as resident:
            assert (await stranger.call("Authorize", idTag="@other"))["idTagInfo"]["status"] == "Invalid"
            assert (await stranger.start("@other"))["idTagInfo"]["status"] == "Invalid"
            assert (await resident.start("=1+1"))["idTagInfo"]["status"] == "Accepted"
            await resident.call(
                "StatusNotification", connectorId=1, status="Charging", errorCode="\x1b[2J\nError: x"
            )
            await eventually(resident.granted_a)
            assert not stranger.granted_a()
        rows = site.stop()
        assert not [cell for row in rows for cell in row.values() if cell.startswith(("=", "@"))]
        assert "\x1b" not in site.log and "\nError" not in site.log


async def test_chargers_connect_over_tls_with_passwords_from_the_environment(needs, monkeypatch):
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=site"
    words += " -keyout key.pem -out cert.pem"
    subprocess.run([needs("openssl"), *words.split(), "-addext", "subjectAltName=IP:127.0.0.1"], check=True)
    monkeypatch.setenv("PEAKSHIFT_CHARGER_PASSWORDS", PASSWORDS)
    scenario = bays(cars=[("bay-1", 1.5, 6, 2)])
    with Served(scenario, "--cert", "cert.pem", "--key", "key.pem", "--speed", 3000) as site:
        url = site.url.replace("ws:", "wss:")
        assert "its certificate is not trusted" in cli("chargers", scenario, url).stderr
        assert (await refusal(url, "bay-1", ssl=ssl.create_default_context(cafile="cert.pem")))[0] == 401
        monkeypatch.setenv("PEAKSHIFT_CA_FILE", "cert.pem")
        Path("wrong").write_text("bay-1:a\nbay-2:b")
        assert "it wants another password" in cli("chargers", scenario, url, "--passwords", "wrong").stderr
        assert "2.000 of 2.000 kWh" in cli("chargers", scenario, url, "--speed", 3000).stdout
