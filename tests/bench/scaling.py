"""Many controllers, many steps and a long history."""

import signal
import statistics
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from urllib.parse import quote

from proving import bench_prove
from rig import MB, VOLT_VAR, Broken, Rig, wait_until
from services import Daemon, installation, table

FLEET = 10_000
# What a figure may grow by at ten times the size, noise included.
GROWTH = 1.3


def fleet(rig: Rig) -> None:
    """10,000 controllers at a step a second, all proved, for --soak-seconds"""
    seconds = rig.soak_seconds
    age = max(1, min(120, seconds // 2))
    tables = table("bench-*", VOLT_VAR, f'max_age = "{age}s", shared = true')
    with installation(rig, tables, verdicts="all", proving=True) as daemon:
        report = daemon.broker.load(
            VOLT_VAR, "--controllers", FLEET, "--duration", f"{seconds}s", limit=2 * seconds + 60
        )
        ended = time.perf_counter()
        daemon.fetch("/v1/controllers/bench-0/seal", "POST")

        def all_proved() -> bool:
            if daemon.metric("proofs_pending"):
                return False
            controllers = daemon.json(f"/v1/controllers?limit={FLEET}")["items"]
            return bool(sum(item["proved"] + item["anchors"] for item in controllers) == FLEET * seconds)

        wait_until("every step to be proved", all_proved, 10 * seconds + 60, pause=0.5)
        behind, delays = time.perf_counter() - ended, report["delay_ms"]
        detail = f"{seconds} s; verdicts p50 {delays['p50']} ms, p99 {delays['p99']} ms, longest {delays['max']} ms"
        rig.at_least("fleet, rate taken / offered", report["steps_per_second"] / FLEET, 0.99, "×", detail)
        rig.at_most("fleet, p99 delay / median", delays["p99"] / delays["p50"], 20, "×")
        rig.at_most("fleet, last step to last seal", behind, age, " s", f"shared windows of {age} s")
        rig.at_most("fleet, peak memory", daemon.peak_bytes() / MB / 1e3, 1.5, " GB")
        rig.note("fleet, the daemon's cores in use", f"{daemon.cpu_seconds() / seconds:.2f}")
        rig.note("fleet, disk a step", f"{daemon.disk_bytes() / report['steps']:.0f} B")


def more_steps(rig: Rig) -> None:
    """proving time per step, at 650,000 steps against 65,000"""

    def per_step(steps: int) -> float:
        return 1e6 / float(bench_prove(rig, VOLT_VAR, steps)["steps_per_second"])

    found = rig.paired(lambda: per_step(650_000), lambda: per_step(65_000))
    detail = f"{found.measured:.2f} µs, {found.reference:.2f} µs"
    rig.at_most("10× steps, proving time a step", found.ratio, GROWTH, "×", detail)


def more_controllers(rig: Rig) -> None:
    """recording time per step, with 10,000 controllers against 1,000"""
    steps = 300_000
    peaks = {}

    def per_step(controllers: int) -> float:
        with installation(rig, table("bench-*", VOLT_VAR)) as daemon:
            seconds = float(daemon.record(VOLT_VAR, steps, "--controllers", controllers)["seconds"])
            daemon.expect_obedience(steps)
            peaks[controllers] = daemon.peak_bytes() / MB
        return seconds / steps * 1e6

    found = rig.paired(lambda: per_step(FLEET), lambda: per_step(FLEET // 10))
    detail = f"{found.measured:.1f} µs, {found.reference:.1f} µs; {peaks[FLEET]:.0f} MB, {peaks[FLEET // 10]:.0f} MB"
    rig.at_most("10× controllers, recording time a step", found.ratio, GROWTH, "×", detail)


@dataclass(frozen=True)
class Costs:
    """What a ledger costs at some length of history."""

    step_micros: float
    peak_mb: float
    restart_ms: float
    recovery_ms: float


def grow(daemon: Daemon, steps: int) -> float:
    """Adds to one controller's history, in pieces that the broker can queue. Returns the CPU time a step."""
    before = daemon.cpu_seconds()
    for done in range(0, steps, 1_000_000):
        daemon.record(VOLT_VAR, min(1_000_000, steps - done), "--controllers", 1, "--prefix", "long-")
    return (daemon.cpu_seconds() - before) / steps * 1e6


def costs(daemon: Daemon, steps: int) -> Costs:
    """Adds `steps`, then restarts the daemon.

    How much a start reads swings with the place in the journal's segment and the time since the last
    snapshot. So some more steps move both on between restarts, and the slowest counts.
    """

    def restart(how: signal.Signals) -> float:
        daemon.stop(how)
        took = daemon.start() * 1e3
        grow(daemon, steps // 16)
        return took

    step_micros, peak = grow(daemon, steps), daemon.peak_bytes() / MB
    rounds = [(restart(signal.SIGKILL), restart(signal.SIGTERM)) for _ in range(4)]
    return Costs(step_micros, peak, max(clean for _, clean in rounds), max(killed for killed, _ in rounds))


def history(rig: Rig) -> None:
    """time per step, memory and restart at --history-steps against a tenth; then a page of each list"""
    tenth = rig.history_steps // 10
    # A twentieth of the load's inputs are out of this law's range, which makes findings and incidents.
    narrow = rig.scratch / "narrow.toml"
    narrow.write_text(VOLT_VAR.read_text().replace("[0.0, 2.0]", "[0.0, 1.9]"))
    with installation(rig, table("faulty-*", narrow) + table("*", VOLT_VAR)) as daemon:
        short = costs(daemon, tenth)
        grow(daemon, rig.history_steps - tenth - daemon.json("/v1/controllers/long-0")["steps"])
        long = costs(daemon, tenth)
        for measure, before, after, unit in (
            ("CPU time a step", short.step_micros, long.step_micros, "µs"),
            ("peak memory", short.peak_mb, long.peak_mb, "MB"),
            ("restart", short.restart_ms, long.restart_ms, "ms"),
            ("restart after a kill", short.recovery_ms, long.recovery_ms, "ms"),
        ):
            detail = f"{after:.1f} {unit}, {before:.1f} {unit}"
            rig.at_most(f"10× history, {measure}", after / before, GROWTH, "×", detail)

        daemon.record(VOLT_VAR, FLEET, "--controllers", FLEET)
        daemon.record(VOLT_VAR, tenth // 5, "--controllers", 1, "--prefix", "faulty-")
        pages(rig, daemon)


def pages(rig: Rig, daemon: Daemon) -> None:
    """One controller holds the history, which is the worst case for its lists."""
    long = "/v1/controllers/long-0"
    stored = daemon.json(long)
    if stored["accepted"] + stored["anchors"] < rig.history_steps:
        raise Broken(f"the history is not as it was published: {stored}")
    newest = daemon.json(f"{long}/steps?order=desc&limit=1000")
    late, now = quote(newest["items"][-1]["time"]), quote(datetime.now(UTC).isoformat())
    lists = {
        "controllers": ["/v1/controllers?", "/v1/controllers?after=bench-5"],
        "steps": [
            f"{long}/steps?",
            f"{long}/steps?order=desc&after={quote(newest['next'])}",
            f"{long}/steps?window={stored['windows'] // 2}",
        ],
        "steps by time": [f"{long}/steps?from={late}", f"{long}/steps?order=desc&to=2020-01-01T00:00:00Z"],
        "windows": [f"{long}/windows?", f"{long}/windows?from={late}"],
        "findings": ["/v1/findings?", "/v1/findings?controller=faulty-0&kind=violation", f"/v1/findings?from={late}"],
        "incidents": ["/v1/incidents?", "/v1/incidents?controller=faulty-0&order=desc", f"/v1/incidents?from={now}"],
        "laws": [f"{long}/laws?"],
        "accesses": ["/v1/access?", f"/v1/access?from={now}"],
        "the console": ["/?", "/?find=bench-5", "/controller?id=long-0"],
    }

    def milliseconds(path: str) -> float:
        began = time.perf_counter()
        daemon.fetch(f"{path}&limit=1000".replace("?&", "?"))
        return (time.perf_counter() - began) * 1e3

    for name, paths in lists.items():
        times = [[milliseconds(path) for _ in range(5)] for path in paths]
        first = max(own[0] for own in times)
        slowest = max(statistics.median(own) for own in times)
        rig.at_most(f"a page of {name}", slowest, 50, " ms", f"{first:.1f} ms when first asked")
