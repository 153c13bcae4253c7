"""What recording a step costs in throughput, delay and disk."""

import csv
import itertools
import math
import os
import subprocess
import time
from pathlib import Path
from statistics import median

from proving import bench_prove
from rig import VOLT_VAR, Broken, Rig, execute, wait_until
from services import Daemon, installation, mosquitto, table

WINDOW = 65_000


def ingest(rig: Rig) -> None:
    """durable ingest through Mosquitto against a subscriber that discards the same load"""
    steps, fleet = 200_000, ("--controllers", 100)
    for name, law in (("volt-var", VOLT_VAR), ("dense8", rig.dense8 / "law.toml")):
        cpu: list[float] = []

        def recorded(law: Path = law, cpu: list[float] = cpu) -> float:
            with installation(rig, table("bench-*", law)) as daemon:
                seconds = float(daemon.record(law, steps, *fleet)["seconds"])
                daemon.expect_obedience(steps)
                cpu.append(daemon.cpu_seconds())
            return steps / seconds

        def discarded(law: Path = law) -> float:
            with mosquitto(rig) as broker:
                return float(broker.load(law, "--steps", steps, "--discard", *fleet)["steps_per_second"])

        speed = rig.paired(recorded, discarded)
        detail = f"{speed.measured:,.0f}/s, {speed.reference:,.0f}/s; {median(cpu) / steps * 1e6:.1f} µs of CPU a step"
        rig.at_least(f"ingest / discarding, {name}", speed.ratio, 0.8, "×", detail)


def one_gateway(rig: Rig) -> None:
    """the same with one `mosquitto_pub -l` of dense8, against `mosquitto_sub`"""
    steps, topic, lines = 60_000, "gridseal/bench-0/step", rig.scratch / "dense8.jsonl"
    with (rig.dense8 / "steps.csv").open() as rows, lines.open("w") as payloads:
        for row in itertools.islice(csv.DictReader(rows), steps):
            values = ",".join(f'"{name}":{value}' for name, value in row.items() if name not in ("step", "time"))
            print(f'{{"step":{row["step"]},"values":{{{values}}}}}', file=payloads)

    def recorded() -> float:
        with installation(rig, table("bench-*", rig.dense8 / "law.toml")) as daemon:
            began = time.perf_counter()
            daemon.broker.publish_lines(topic, lines)
            wait_until("the steps to be recorded", lambda: daemon.metric("messages_total") >= steps, pause=0.01)
            seconds = time.perf_counter() - began
            daemon.expect_obedience(steps)
        return steps / seconds

    def discarded() -> float:
        with mosquitto(rig) as broker:
            # The session is made first, so that no step is missed.
            subscribe = ["mosquitto_sub", *broker.address, "-t", topic, "-c", "-i", "discard"]
            execute(*subscribe, "-E")
            with subprocess.Popen([*subscribe, "-C", str(steps), "-W", "120"], stdout=subprocess.DEVNULL) as subscriber:
                began = time.perf_counter()
                broker.publish_lines(topic, lines)
                if subscriber.wait():
                    raise Broken("mosquitto_sub did not get every step")
                return steps / (time.perf_counter() - began)

    speed = rig.paired(recorded, discarded)
    detail = f"{speed.measured:,.0f}/s, {speed.reference:,.0f}/s"
    rig.at_least("ingest / discarding, one gateway", speed.ratio, 0.9, "×", detail)


def journal(rig: Rig) -> None:
    """synced journal appends against a raw write and fdatasync of the same batches"""
    for line in execute(rig.journal_append, rig.scratch).output.splitlines()[1:]:
        events, controllers, raw, journaled, ratio = map(float, line.split())
        measure = f"journal / raw, {events:,.0f} a commit from {controllers:,.0f}"
        rig.at_least(measure, ratio, 0.5, "×", f"{journaled:,.0f}/s, {raw:,.0f}/s")


def settle(daemon: Daemon) -> None:
    """Waits for the proofs that were under way when proving was paused."""

    def is_idle() -> bool:
        before = daemon.cpu_seconds()
        time.sleep(0.2)
        return daemon.cpu_seconds() - before < 0.02

    wait_until("proving to pause", is_idle)


def delay(rig: Rig) -> None:
    """the delay of verdicts at 1,000 steps a second, while proving against while idle"""
    law, seconds = rig.dense8 / "law.toml", 3
    windows = rig.rounds * (math.ceil(seconds / bench_prove(rig, law, WINDOW)["prove_seconds"]) + 3)
    with installation(rig, table("bench-*", VOLT_VAR) + table("backlog-*", law), verdicts="all") as daemon:
        # Through the broker, and with a verdict on each step, this backlog would take minutes.
        for number in range(windows):
            owner = ("--config", daemon.config, "--controller", f"backlog-{number}")
            execute(rig.gridseal, "import", *owner, rig.dense8 / "steps.csv")
        # The disk is still taking in that burst.
        os.sync()

        def p99(proving: bool) -> float:
            daemon.set_proving(proving)
            if not proving:
                settle(daemon)
            report = daemon.broker.load(VOLT_VAR, "--rate", 1000, "--duration", f"{seconds}s")
            if proving and not daemon.metric("proofs_pending"):
                raise Broken("the prover ran out of work")
            daemon.set_proving(False)
            return float(report["delay_ms"]["p99"])

        found = rig.paired(lambda: p99(True), lambda: p99(False))
    rig.at_most("p99 delay, proving / idle", found.ratio, 2, "×", f"{found.measured} ms, {found.reference} ms")


def fleet_delay(rig: Rig) -> None:
    """the delay of verdicts for 3,000 controllers in shared windows of 10 s, while proving against while idle"""

    def p99(proving: bool) -> float:
        tables = table("bench-*", VOLT_VAR, 'max_age = "10s", shared = true')
        with installation(rig, tables, verdicts="all", proving=proving) as daemon:
            report = daemon.broker.load(VOLT_VAR, "--controllers", 3000, "--duration", "35s")
            if proving and not daemon.metric("windows_sealed_total"):
                raise Broken("no window was sealed")
        return float(report["delay_ms"]["p99"])

    found = rig.paired(lambda: p99(True), lambda: p99(False))
    detail = f"{found.measured} ms, {found.reference} ms"
    rig.at_most("p99 delay of 3,000, proving / idle", found.ratio, 2, "×", detail)


def disk(rig: Rig) -> None:
    """disk per step under load, proofs included, against the step's JSON"""
    steps, controllers = 8 * WINDOW, 8
    for name, law in (("dense8", rig.dense8 / "law.toml"), ("volt-var", VOLT_VAR)):
        with installation(rig, table("bench-*", law), proving=True) as daemon:
            payload = daemon.record(law, steps, "--controllers", controllers)["payload_bytes"] / steps
            daemon.expect_obedience(steps)
            wait_until("the seals", lambda: daemon.metric("windows_sealed_total") == controllers, 600, pause=0.2)
            daemon.stop()
            used, sled = daemon.disk_bytes() / steps, daemon.disk_bytes("trace") / steps
        detail = f"journal {used - sled:.0f} + sled {sled:.0f} bytes, JSON {payload:.0f}"
        if name == "dense8":
            rig.at_most(f"disk / JSON, {name}", used / payload, 1, "×", detail)
        else:
            rig.note(f"disk / JSON, {name}", f"{used / payload:.3g}×", detail)
