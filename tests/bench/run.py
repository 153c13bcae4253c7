#!/usr/bin/env python3
"""Runs the benchmarks of docs/reference/performance.md, and holds each figure to its target.

Needs Linux, Mosquitto and a quiet machine. Programs whose paths are not given are built first.
Exit status: 0 all targets are met; 1 one is missed; 2 a benchmark could not run.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import proving
import reading
import recording
import scaling
from rig import REPOSITORY, Broken, Rig

ROWS: dict[str, Callable[[Rig], None]] = {
    "dense8": proving.dense8,
    "inverter-day": proving.inverter_day,
    "signed": proving.signed,
    "avx2": proving.avx2,
    "portable": proving.portable,
    "small-window": proving.small_window,
    "shared": proving.shared,
    "sizing": proving.sizing,
    "long-file": reading.long_file,
    "long-history": proving.long_history,
    "ingest": recording.ingest,
    "one-gateway": recording.one_gateway,
    "journal": recording.journal,
    "delay": recording.delay,
    "fleet-delay": recording.fleet_delay,
    "disk": recording.disk,
    "fleet": scaling.fleet,
    "more-steps": scaling.more_steps,
    "more-controllers": scaling.more_controllers,
    "history": scaling.history,
}
TARGET = REPOSITORY / "target"
NATIVE = {"RUSTFLAGS": "-C target-cpu=native"}
AVX2 = {"RUSTFLAGS": "-C target-cpu=x86-64-v3"}
UNSTABLE = {"RUSTC_BOOTSTRAP": "1"}
BASELINE = "--manifest-path tests/crosscheck/Cargo.toml --features baseline --bin baseline"
# For each program: cargo's target folder, its arguments and environment, and the file that it makes.
BUILDS: dict[str, tuple[Path, str, dict[str, str], str]] = {
    "gridseal": (TARGET, "-p gridseal", {"RUSTFLAGS": ""}, "gridseal"),
    "native": (TARGET / "native", "-p gridseal", NATIVE, "gridseal"),
    "baseline": (TARGET / "baseline", BASELINE, NATIVE | UNSTABLE, "baseline"),
    "baseline_avx2": (TARGET / "baseline-avx2", BASELINE, AVX2 | UNSTABLE, "baseline"),
    "long_history": (TARGET, "-p gridseal-proofs --example history", {"RUSTFLAGS": ""}, "examples/history"),
    "journal_append": (
        TARGET,
        "-p gridseal-ledger --example journal_append",
        {"RUSTFLAGS": ""},
        "examples/journal_append",
    ),
}


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError
    return int(text)


def parse() -> argparse.Namespace:
    rows = "".join(f"\n  {name:<18}{row.__doc__}" for name, row in ROWS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"rows:{rows}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="the rows to run (default: all)")
    parser.add_argument("--skip", action="append", default=[], metavar="ROW", help="a row to leave out")
    parser.add_argument("--rounds", type=positive, default=3, help="pairs of runs for a ratio (default: 3)")
    parser.add_argument("--soak-seconds", type=positive, default=600, help="(default: 600)")
    parser.add_argument("--history-steps", type=positive, default=10_000_000, help="(default: 10000000)")
    parser.add_argument("--file-steps", type=positive, default=50_000_000, help="(default: 50000000)")
    parser.add_argument("--scratch", type=Path, default=TARGET, help="a folder on the disk to be measured")
    for program in BUILDS:
        parser.add_argument(f"--{program.replace('_', '-')}", type=Path, metavar="PROGRAM")
    arguments = parser.parse_args()
    for name in {*arguments.rows, *arguments.skip} - ROWS.keys():
        parser.error(f"there is no row {name!r}; there are {', '.join(ROWS)}")
    arguments.rows = [name for name in arguments.rows or ROWS if name not in arguments.skip]
    return arguments


def program(arguments: argparse.Namespace, name: str, *rows: str) -> Path:
    """The program as given, or else built unless only `rows` that are not to be run need it."""
    given: Path | None = getattr(arguments, name)
    if given:
        return given.resolve()
    folder, options, environment, made = BUILDS[name]
    if not rows or set(rows) & set(arguments.rows):
        command = ["cargo", "build", "--release", "--locked", "--target-dir", str(folder), *options.split()]
        subprocess.run(command, cwd=REPOSITORY, env=os.environ | environment, check=True)
    return folder / "release" / made


def main() -> int:
    arguments = parse()
    # Unwinding stops the brokers and daemons that were started.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(2))
    arguments.scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="bench-", dir=arguments.scratch) as scratch:
        rig = Rig(
            gridseal=program(arguments, "gridseal"),
            baseline=program(arguments, "baseline", "dense8", "inverter-day"),
            baseline_avx2=program(arguments, "baseline_avx2", "avx2"),
            native=program(arguments, "native", "portable"),
            long_history=program(arguments, "long_history", "long-history"),
            journal_append=program(arguments, "journal_append", "journal"),
            scratch=Path(scratch).resolve(),
            rounds=arguments.rounds,
            soak_seconds=arguments.soak_seconds,
            history_steps=arguments.history_steps,
            file_steps=arguments.file_steps,
        )
        broken = False
        for name in arguments.rows:
            try:
                ROWS[name](rig)
            except (Broken, OSError) as error:
                print(f"{name} could not run: {error}", file=sys.stderr)
                broken = True
    return 2 if broken else int(bool(rig.missed))


if __name__ == "__main__":
    sys.exit(main())
