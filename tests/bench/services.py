"""A Mosquitto and a daemon of a benchmark's own, on free loopback ports."""

import http.client
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rig import LONGEST_COMMAND, REPOSITORY, Argument, Broken, Json, Rig, cpu_seconds, execute, peak_bytes, wait_until

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def table(pattern: str, law: Path, window: str = "") -> str:
    """A [[controller]] table. `window` is the inside of its window settings."""
    return f'[[controller]]\nid = "{pattern}"\nlaw = {json.dumps(str(law))}\nwindow = {{ {window} }}\n'


class Broker:
    def __init__(self, rig: Rig, port: int) -> None:
        self.rig = rig
        self.address = ("-h", LOOPBACK, "-p", str(port), "-q", "1")
        self.url = f"mqtt://{LOOPBACK}:{port}"

    def load(self, law: Path, *options: Argument, limit: float = LONGEST_COMMAND) -> Json:
        """The report of `gridseal bench load`."""
        command = (self.rig.gridseal, "bench", "load", "--json", "--broker", self.url, "--law", law)
        return execute(*command, *options, limit=limit).json()

    def publish_lines(self, topic: str, lines: Path) -> None:
        """Publishes each line with one `mosquitto_pub`."""
        with lines.open() as payloads:
            command = ["mosquitto_pub", *self.address, "-t", topic, "-l"]
            subprocess.run(command, stdin=payloads, check=True, timeout=LONGEST_COMMAND)


@contextmanager
def mosquitto(rig: Rig) -> Iterator[Broker]:
    """A broker with the settings that we ship."""
    program = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
    if not program:
        raise Broken("Mosquitto is not installed")
    with tempfile.TemporaryDirectory(dir=rig.scratch) as folder:
        port, config = free_port(), Path(folder, "mosquitto.conf")
        # Started by root, it would otherwise become a user who cannot write to the folder.
        own = f"listener {port} {LOOPBACK}\nallow_anonymous true\nuser root\npersistence_location {folder}/\n"
        config.write_text(own + (REPOSITORY / "packaging/mosquitto.conf").read_text())
        with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as process:
            try:
                wait_until("Mosquitto to listen", lambda: listens(port), limit=10)
                yield Broker(rig, port)
            finally:
                process.kill()


class Daemon:
    def __init__(self, broker: Broker, folder: Path, tables: str, verdicts: str) -> None:
        self.broker, self.folder, self.port = broker, folder, free_port()
        self.config = folder / "gridseal.toml"
        self.settings = (
            f'api.listen = "{LOOPBACK}:{self.port}"\nmqtt.url = "{broker.url}"\nmqtt.verdicts = "{verdicts}"\n{tables}'
        )
        self.process: subprocess.Popen[bytes]

    def configure(self, proving: bool) -> None:
        self.config.write_text(f'data_dir = "data"\nproving.paused = {json.dumps(not proving)}\n{self.settings}')

    def set_proving(self, proving: bool) -> None:
        def reloads() -> int:
            return (self.folder / "log").read_text().count("settings reloaded")

        before = reloads()
        self.configure(proving)
        self.process.send_signal(signal.SIGHUP)
        wait_until("the reload", lambda: reloads() > before)

    def start(self) -> float:
        """Returns the seconds until it is ready."""
        began = time.perf_counter()
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen([self.broker.rig.gridseal, "serve", "--config", self.config], stderr=log)
        wait_until("the daemon to be ready", self._is_ready, pause=0.002)
        return time.perf_counter() - began

    def _is_ready(self) -> bool:
        if self.process.poll() is not None:
            raise Broken(f"the daemon exited:\n{(self.folder / 'log').read_text()}")
        return listens(self.port) and self._request("GET", "/readyz")[0] == http.HTTPStatus.OK

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        self.process.send_signal(how)
        self.process.wait(120)

    def _request(self, method: str, path: str) -> tuple[int, bytes]:
        connection = http.client.HTTPConnection(LOOPBACK, self.port, timeout=60)
        try:
            connection.request(method, path)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def fetch(self, path: str, method: str = "GET") -> bytes:
        status, body = self._request(method, path)
        if status >= http.HTTPStatus.MULTIPLE_CHOICES:
            raise Broken(f"{method} {path}: {status} {body[:300]!r}")
        return body

    def json(self, path: str) -> Json:
        return dict(json.loads(self.fetch(path)))

    def metric(self, series: str) -> float:
        lines = (line.rpartition(" ") for line in self.fetch("/metrics").decode().splitlines())
        return next((float(value) for name, _, value in lines if name == f"gridseal_{series}"), 0.0)

    def record(self, law: Path, steps: int, *options: Argument) -> Json:
        """Publishes at full speed. The report's `seconds` run until the last step is on disk."""
        goal = self.metric("messages_total") + steps
        report = self.broker.load(law, "--steps", steps, "--no-verdicts", *options)
        published = time.perf_counter()
        wait_until("the steps to be recorded", lambda: self.metric("messages_total") >= goal, 600, pause=0.01)
        report["seconds"] += time.perf_counter() - published
        return report

    def expect_obedience(self, steps: int) -> None:
        """Junk is cheaper to record than steps are, so a figure counts only if there was none."""
        obedient = sum(self.metric(f'verdicts_total{{verdict="{verdict}"}}') for verdict in ("accepted", "anchor"))
        if obedient != steps:
            raise Broken(f"{obedient:.0f} of {steps} steps were accepted or anchors")

    def cpu_seconds(self) -> float:
        return cpu_seconds(self.process.pid)

    def peak_bytes(self) -> int:
        return peak_bytes(self.process.pid)

    def disk_bytes(self, part: str = "") -> int:
        return sum(path.stat().st_blocks * 512 for path in (self.folder / "data" / part).rglob("*"))


@contextmanager
def installation(rig: Rig, tables: str, *, verdicts: str = "findings", proving: bool = False) -> Iterator[Daemon]:
    """A ready daemon with an empty ledger, behind a Mosquitto."""
    with mosquitto(rig) as broker, tempfile.TemporaryDirectory(dir=rig.scratch) as folder:
        daemon = Daemon(broker, Path(folder), tables, verdicts)
        daemon.configure(proving)
        try:
            daemon.start()
            yield daemon
        finally:
            daemon.stop(signal.SIGKILL)
