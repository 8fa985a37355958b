"""Brokers on free loopback ports, which a test can kill and start again."""

import random
import re
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from tools import needs

OUR_CONFIG = Path(__file__).parents[1] / "broker" / "mosquitto.conf"


def free_port():
    """Below the ports that systems hand out, or a client could take it while its server is down."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_768)
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def bound_to(port):
    """The addresses on which a port is open, as Linux's /proc writes them."""
    rows = [row.split() for table in Path("/proc/net").glob("tcp*") for row in table.read_text().splitlines()]
    return {row[1][:-5] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "0A"}


class Mosquitto:
    """`ours` is broker/mosquitto.conf but for its listener; `stock` is Mosquitto's defaults.

    `extra` lines come last, and replace lines that set the same option. A Mosquitto started as root reads
    password and ACL files as another user, who cannot enter tmp_path: put them in `folder`.
    With `websockets`, the last listener, which the extra lines follow, takes WebSockets.
    """

    program = "mosquitto"

    def __init__(self, config="ours", extra="", websockets=False):
        self._binary = needs(self.program)
        self.websockets = websockets
        self._base = {"ours": OUR_CONFIG.read_text(), "stock": "listener 1883\nallow_anonymous true\n"}[
            config
        ]
        self._process = None
        self._folder = tempfile.TemporaryDirectory(prefix="peakshift-test-")
        self.folder = Path(self._folder.name)
        self.folder.chmod(0o755)
        self.extra = extra
        self.port = free_port()

    def __enter__(self):
        for _ in range(5):
            try:
                self.start()
                return self
            except RuntimeError as error:
                failure = error
                if "already in use" not in str(error):
                    break
                self.port = free_port()
        self._folder.cleanup()
        raise failure

    def __exit__(self, *_):
        self.kill()
        self._folder.cleanup()

    @property
    def url(self):
        return f"{'ws' if self.websockets else 'mqtt'}://127.0.0.1:{self.port}"

    @property
    def pid(self):
        return self._process.pid

    @property
    def log(self):
        """What the broker has said since it was last started."""
        return (self.folder / "log").read_text()

    def start(self):
        """Start on `port`, and return once the broker listens."""
        assert self._process is None, "the broker is already running"
        config = self.folder / "mosquitto.conf"
        config.write_text(self._configuration())
        with (self.folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                [self._binary, "-c", config], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        give_up = time.monotonic() + 30
        while not listens(self.port) or self._process.poll() is not None:
            if self._process.poll() is not None or time.monotonic() > give_up:
                self.kill()
                raise RuntimeError(f"{self.program} did not start:\n{self.log}")
            time.sleep(0.005)
        if elsewhere := bound_to(self.port) - {"0100007F"}:
            self.kill()
            raise AssertionError(f"{self.program} listens beyond loopback, on {elsewhere}")

    def kill(self):
        """SIGKILL, and return once the port is closed."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def _configuration(self):
        listener = f"listener {self.port} 127.0.0.1"
        if self.websockets:
            # Mosquitto 2.0 needs a plain listener too, and without socket_domain it would ignore the address.
            listener = (
                f"listener {free_port()} 127.0.0.1\n{listener}\nprotocol websockets\nsocket_domain ipv4"
            )
        base, listeners = re.subn(r"(?m)^listener .*", listener, self._base)
        assert listeners == 1, "a second listener would not be confined to loopback"
        replaced = set(re.findall(r"(?m)^\s*(\w+)", self.extra)) - {"listener", "log_dest"}
        kept = [line for line in base.splitlines() if line.partition(" ")[0] not in replaced]
        return "\n".join([*kept, self.extra, ""])


class Nats(Mosquitto):
    """NATS, which speaks only MQTT 3.1.1, and takes WebSockets only on the path /mqtt."""

    program = "nats-server"

    def _configuration(self):
        mqtt_port = free_port() if self.websockets else self.port
        lines = [
            "server_name: test",
            f'listen: "127.0.0.1:{free_port()}"',
            f'jetstream {{ store_dir: "{self.folder}" }}',
            f'mqtt {{ listen: "127.0.0.1:{mqtt_port}" }}',
            f'websocket {{ listen: "127.0.0.1:{self.port}", no_tls: true }}' * self.websockets,
        ]
        return "\n".join([*lines, self.extra, ""])
