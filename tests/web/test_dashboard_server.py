import http.client
import json
import os
import signal
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from cases import cli, command, markov, run

from peakshift.web.dashboard import server as server_module
from peakshift.web.dashboard.board import Board
from peakshift.web.dashboard.server import Server


def ask(url, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    try:
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers
    finally:
        connection.close()


def view(url):
    return json.loads(ask(url, "/api/view")[1])


@pytest.fixture
def small():
    Path("small.json").write_text(json.dumps(markov(horizon=5)))
    return run("small.json").fingerprint


@pytest.mark.slow
def test_only_the_pages_own_requests_steer_a_run_and_a_stalled_reader_does_not_hold_it(serve, small):
    process, url = serve("run", "small.json", "--broker", "memory", "--speed", 1, "--json")
    while not (seen := view(url))["pace"]:
        pass
    pause, token, port = '{"do": "pause"}', seen["token"], urlsplit(url).port
    refused = [
        {},
        {"X_Peakshift_Token": "wrong"},
        {"X_Peakshift_Token": "é"},
        {"X_Peakshift_Token": token, "Origin": "http://elsewhere.example"},
        {"X_Peakshift_Token": token, "Origin": "http://127.0.0.1:1"},
        {"X_Peakshift_Token": token, "Origin": "null"},
        {"X_Peakshift_Token": token, "Host": f"elsewhere.example:{port}"},
    ]
    assert [ask(url, "/api/control", pause, **headers)[0] for headers in refused] == [403] * len(refused)
    assert ask(url, "/api/view", Host=f"localhost.example:{port}")[0] == 403
    for bad in ("", "[]", '{"do": "stop"}', '{"do": "speed", "speed": 0}', '{"do": "speed", "speed": 1e999}'):
        assert ask(url, "/api/control", bad, X_Peakshift_Token=token)[0] == 400
    assert view(url)["pace"] == seen["pace"]

    with socket.create_connection(("127.0.0.1", port)) as stalled:
        stalled.sendall(b"GET /vendor/uPlot.iife.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 300)
        ask(url, "/api/control", '{"do": "speed", "speed": 1e9}', X_Peakshift_Token=token, Origin=url[:-1])
        out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["fingerprint"]) == (0, small)
    assert "Traceback" not in err


def test_the_page_is_served_under_a_strict_policy_and_nothing_else_is_served():
    with Server(Board(), 0) as server:
        status, _, headers = ask(server.url, "/")
        assert ask(server.url, "/../server.py")[0] == 404
        assert ask(server.url, "/api/view?heard=many")[0] == 400
    policy = headers["Content-Security-Policy"]
    assert status == 200
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.slow
def test_a_busy_port_is_passed_over_unless_it_was_asked_for(monkeypatch, small):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(server_module, "USUAL_PORT", port)
        with Server(Board()) as server:
            assert urlsplit(server.url).port != port
        done = cli("run", "small.json", "--web-port", port)
    assert done.returncode == 2
    assert f"cannot serve on port {port}" in done.stderr
    assert not Path("runs").exists()


@pytest.mark.slow
def test_at_a_terminal_the_page_stays_up_until_ctrl_c(small):
    ours, theirs = pytest.importorskip("pty").openpty()
    headless = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}
    words = command("run", "small.json", "--broker", "memory", "--speed", 1e9, "--web-port", 0)
    environment = headless | {"TERM": "dumb", "BROWSER": "true"}
    with (
        subprocess.Popen(words, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process,
        os.fdopen(ours, encoding="utf-8") as screen,
    ):
        os.close(theirs)
        try:
            url = next(line for line in screen if "stays at" in line).split()[4]
            assert view(url)["summary"]["fingerprint"] == small
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


def test_a_file_that_is_no_recording_is_refused_before_a_page_is_served():
    Path("notes.txt").write_text("milk\n")
    done = cli("watch", "notes.txt", "--web-port", 0)
    assert done.returncode == 2
    assert "Dashboard" not in done.stderr
