"""Holds the Python signer to the page's test vectors, and then to a running daemon and to `gridseal verify`.

usage: check.py GRIDSEAL [ARCHIVE]
  ARCHIVE  where to leave the archive of the signed steps
"""

import csv
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

from digest import DIAGONAL, P, permute
from meter import Meter, Step, secret_from
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

ROOT = Path(__file__).resolve().parents[3]
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)
PATIENCE = 180

HALVING = """
name = "halving"
decimals = 2
inputs = { x = [-100, 100], y = [-100, 100] }

[[require]]
name = "half of the step before"
that = "abs(2 * y - prev(x)) <= 0.02"
"""


def check_vectors() -> None:
    page = (ROOT / "docs/reference/signing-format.md").read_text()

    def vectors(name: str) -> list[str]:
        return re.findall(rf"^{name}\n((?:[0-9a-f ]{{16,}}\n)+)", page, re.MULTILINE)

    def numbers(name: str) -> list[list[int]]:
        return [[int(number, 16) for number in vector.split()] for vector in vectors(name)]

    def strings(name: str) -> list[bytes]:
        return [bytes.fromhex(vector) for vector in vectors(name)]

    assert numbers("diagonal") == [[entry % P for entry in DIAGONAL]]
    assert numbers("permuted") == [permute(list(range(12)))]

    meter = Meter(bytes(range(32)), "inverter-7", 4, {"v": 17, "p": 17, "q": 17})
    assert strings("key") == [meter.public]
    steps = [
        Step(None, 1780272011820, [10091, 7312, -412]),
        Step(None, 1780272018830, [10085, 7298, -398]),
        Step(None, 1780272029004, [10102, 90000, 0]),
    ]
    blocks = [meter.sign(steps, b"\xff" * 8 + bytes(range(8, 32)))]
    meter.decimals, meter.fields = 2, {"q": 63}
    blocks.append(meter.sign([Step(41, None, [-1]), Step(42, None, [250])], b"\x2a" * 32, run="boot-2"))
    assert numbers("words") == [block.words for block in blocks]
    assert strings("digest") == [block.digest for block in blocks]
    assert strings("header") == [block.header for block in blocks]
    assert strings("signature") == [block.signature for block in blocks]
    print("the signer gives the page's vectors")


@dataclass
class Source:
    meter: Meter
    law: str
    run: str
    steps: list[Step]

    def messages(self) -> Iterator[bytes]:
        """Each step as JSON, and a block after every 25."""
        for at in range(0, len(self.steps), 25):
            steps = self.steps[at : at + 25]
            yield from map(self.as_json, steps)
            yield self.meter.sign(steps, os.urandom(32), self.run).message

    def as_json(self, step: Step) -> bytes:
        values = zip(self.meter.fields, step.values, strict=True)
        read_by_law = {field: value / 10**self.meter.decimals for field, value in values if field != "spare"}
        message: dict[str, object] = {"values": read_by_law}
        if step.number is not None:
            message["step"] = step.number
        if step.time is not None:
            message["time"] = (EPOCH + step.time * MILLISECOND).isoformat()
        if self.run:
            message["run"] = self.run
        return json.dumps(message).encode()


def sources(secret: bytes) -> list[Source]:
    """One with times and no numbers, and one with numbers, times, a run and a field that its law does not read."""
    fields = {"q": 17, "f": 23, "v": 17, "p": 18}
    with (ROOT / "examples/meter.csv").open() as file:
        rows = list(csv.DictReader(file))[:110]
    polled = [
        Step(
            None,
            (datetime.fromisoformat(row["time"]) - EPOCH) // MILLISECOND,
            [round(Decimal(row[field]).scaleb(4)) for field in fields],
        )
        for row in rows
    ]
    xs = [2 * (37 * number % 101) - 100 for number in range(111)]
    counted = [Step(n, poll.time, [xs[n + 1], -n, xs[n] // 2]) for n, poll in enumerate(polled)]
    return [
        Source(Meter(secret, "inverter-7", 4, fields), "inverter.toml", "", polled),
        Source(Meter(secret, "halver", 2, {"x": 19, "spare": 63, "y": 16}), "halving.toml", "boot-1", counted),
    ]


def wait_for(what: str, done: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not done():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)


@contextmanager
def serving(program: Path, folder: Path, controllers: list[Source], key: str) -> Iterator[int]:
    """Runs a daemon, and gives its broker's port."""
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        broker, api = one.getsockname()[1], other.getsockname()[1]
    config = f'data_dir = "data"\nmqtt.listen = "127.0.0.1:{broker}"\napi.listen = "127.0.0.1:{api}"\n'
    for source in controllers:
        config += f'[[controller]]\nid = "{source.meter.controller}"\nlaw = "{source.law}"\nsource = "{key}"\n'
        config += f"window.steps = {len(source.steps)}\n"
    (folder / "gridseal.toml").write_text(config)

    def listens() -> bool:
        assert daemon.poll() is None, "the daemon has stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", broker)) == 0

    environment = os.environ | {"GRIDSEAL_LOG": "warn"}
    with subprocess.Popen([program, "serve", "--config", "gridseal.toml"], cwd=folder, env=environment) as daemon:
        try:
            wait_for("the broker", listens)
            yield broker
        finally:
            daemon.terminate()


def publish(port: int, source: Source) -> None:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.loop_start()
    topic = f"gridseal/{source.meter.controller}/step"
    for sent in [client.publish(topic, message, qos=1) for message in source.messages()]:
        sent.wait_for_publish(PATIENCE)
        assert sent.is_published(), "the broker did not acknowledge a message"
    client.disconnect()
    client.loop_stop()


def check_end_to_end(program: Path, folder: Path) -> None:
    def gridseal(*arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run([program, *arguments], cwd=folder, capture_output=True, text=True, check=False)

    gridseal("law", "new", "ieee1547-inverter", "--out", "inverter.toml").check_returncode()
    (folder / "halving.toml").write_text(HALVING)
    gridseal("keygen", "meter-7", "--out", "meter.key").check_returncode()
    controllers = sources(secret_from((folder / "meter.key").read_text()))
    key = controllers[0].meter.public_text("meter-7")
    assert key == (folder / "meter.key.pub").read_text().strip()

    report = ["report", "--config", "gridseal.toml", "--from", "2026-06-01T08:00", "--to", "2026-06-01T08:18"]

    def all_proved() -> bool:
        answer = gridseal(*report, "--json").stdout
        return bool(answer) and json.loads(answer)["coverage"]["proved"] == sum(len(c.steps) - 1 for c in controllers)

    with serving(program, folder, controllers, key) as port:
        for source in controllers:
            publish(port, source)
        wait_for("the proofs", all_proved)
        gridseal(*report, "--archive", "archive.tar").check_returncode()

    accepted = gridseal("verify", "archive.tar", "--source", key, "--strict", "--json")
    assert accepted.returncode == 0, accepted.stdout + accepted.stderr
    answer = json.loads(accepted.stdout)["report"]
    assert answer["word"] == "source" and answer["coverage"]["by_source"] == 220, answer["coverage"]

    stranger = Meter(os.urandom(32), "", 0, {}).public_text("meter-7")
    refused = gridseal("verify", "archive.tar", "--source", stranger, "--strict", "--json")
    assert refused.returncode == 1, refused.stdout + refused.stderr
    assert json.loads(refused.stdout)["report"]["coverage"]["by_source"] == 0
    print("gridseal takes 220 steps that it signed as the source's word, and none under another key")


if __name__ == "__main__":
    check_vectors()
    with tempfile.TemporaryDirectory() as scratch:
        check_end_to_end(Path(sys.argv[1]).resolve(), Path(scratch))
        if len(sys.argv) > 2:
            shutil.copy(Path(scratch, "archive.tar"), sys.argv[2])
