"""A Mosquitto on a free loopback port, which a test can kill and start again."""

import re
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from tools import needs

OUR_CONFIG = Path(__file__).parents[1] / "broker" / "mosquitto.conf"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """`ours` is broker/mosquitto.conf but for its listener; `stock` is Mosquitto's defaults.

    `extra` lines come last, and replace lines that set the same option. A Mosquitto started as root reads
    password and ACL files as another user, who cannot enter tmp_path: put them in `folder`.
    """

    def __init__(self, config="ours", extra=""):
        self._binary = needs("mosquitto")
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
        return f"mqtt://127.0.0.1:{self.port}"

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
        while " running" not in self.log:
            if self._process.poll() is not None or time.monotonic() > give_up:
                self.kill()
                raise RuntimeError(f"Mosquitto did not start:\n{self.log}")
            time.sleep(0.005)

    def kill(self):
        """SIGKILL, and return once the port is closed."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def _configuration(self):
        base, listeners = re.subn(r"(?m)^listener .*", f"listener {self.port} 127.0.0.1", self._base)
        assert listeners == 1, "a second listener would not be confined to loopback"
        replaced = set(re.findall(r"(?m)^\s*(\w+)", self.extra)) - {"listener", "log_dest"}
        kept = [line for line in base.splitlines() if line.partition(" ")[0] not in replaced]
        return "\n".join([*kept, self.extra, ""])
