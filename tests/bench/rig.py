"""What every benchmark stands on: the programs under test, timing, pairing and the printed table."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

REPOSITORY = Path(__file__).resolve().parents[2]
VOLT_VAR = REPOSITORY / "tests/cases/volt-var/law.toml"
LONGEST_COMMAND = 900.0
MB = 1e6

Argument = str | int | float | Path
Json = dict[str, Any]


class Broken(Exception):
    """A benchmark could not be run as described, so it has no figure."""


@dataclass(frozen=True)
class Finished:
    """A command that has run."""

    seconds: float
    peak_bytes: int
    output: str

    def json(self) -> Json:
        return dict(json.loads(self.output))


def execute(*command: Argument, limit: float = LONGEST_COMMAND, vector: str | None = None) -> Finished:
    """Runs a command that must succeed within `limit` seconds, with no instructions above `vector`."""
    environment = os.environ | ({"GRIDSEAL_VECTOR": vector} if vector else {})
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment) as process:
            assert process.stdout
            watchdog = threading.Timer(limit, process.kill)
            watchdog.daemon = True
            watchdog.start()
            try:
                output = process.stdout.read()
            except BaseException:
                process.kill()
                raise
            _, outcome, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            process.returncode = os.waitstatus_to_exitcode(outcome)
            watchdog.cancel()
        if process.returncode:
            errors.seek(0)
            raise Broken(f"{' '.join(words)} exited with {process.returncode}\n{output}{errors.read()}")
    return Finished(seconds, usage.ru_maxrss * 1024, output)


def cpu_seconds(pid: int) -> float:
    """The CPU time of a running process."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def peak_bytes(pid: int) -> int:
    """The most memory that a process has held, or 0 once it has ended."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024
    return 0


def wait_until(what: str, condition: Callable[[], bool], limit: float = 120, pause: float = 0.005) -> None:
    deadline = time.monotonic() + limit
    while not condition():
        if time.monotonic() > deadline:
            raise Broken(f"waited {limit:.0f} s for {what}")
        time.sleep(pause)


@dataclass(frozen=True)
class Pairing:
    """The median of the ratios within pairs, and each side's own median."""

    ratio: float
    measured: float
    reference: float


@dataclass
class Rig:
    """The settings of one run, and whether it has met its targets."""

    gridseal: Path
    baseline: Path
    baseline_avx2: Path
    native: Path
    journal_append: Path
    long_history: Path
    scratch: Path
    rounds: int
    soak_seconds: int
    history_steps: int
    file_steps: int
    missed: list[str] = field(default_factory=list)

    @cached_property
    def dense8(self) -> Path:
        """A folder with the workload's law.toml and steps.csv."""
        folder = self.scratch / "dense8"
        execute(sys.executable, REPOSITORY / "tests/cases/dense8/generate.py", folder)
        return folder

    def paired(self, measured: Callable[[], float], reference: Callable[[], float], repeat: int = 1) -> Pairing:
        """Runs the two sides back to back, taking turns at going first. Quick ones can afford a `repeat`."""
        pairs = []
        for turn in range(self.rounds * repeat):
            pairs.append((measured(), reference()) if turn % 2 else (reference(), measured())[::-1])
        return Pairing(
            statistics.median(ours / theirs for ours, theirs in pairs),
            statistics.median(ours for ours, _ in pairs),
            statistics.median(theirs for _, theirs in pairs),
        )

    def at_most(self, measure: str, value: float, target: float, unit: str, detail: str = "") -> None:
        self._judge(measure, f"{value:.3g}{unit}", f"≤ {target:g}{unit}", value <= target, detail)

    def at_least(self, measure: str, value: float, target: float, unit: str, detail: str = "") -> None:
        self._judge(measure, f"{value:.3g}{unit}", f"≥ {target:g}{unit}", value >= target, detail)

    def note(self, measure: str, figure: str, detail: str = "") -> None:
        """Prints a figure that has no target."""
        print(f"{measure:<44} {figure:>10}  {'':<18} {detail}".rstrip(), flush=True)

    def _judge(self, measure: str, figure: str, target: str, met: bool, detail: str) -> None:
        if not met:
            self.missed.append(measure)
        print(f"{measure:<44} {figure:>10}  {target:<11} {'met' if met else 'MISSED':<6} {detail}".rstrip(), flush=True)
