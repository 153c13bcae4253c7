"""What reading a long file costs in memory."""

import gzip
from pathlib import Path

from rig import MB, VOLT_VAR, Broken, Rig, execute

LONGEST = 7200.0


def write_steps(path: Path, steps: int) -> None:
    """An inverter at rest, at 20 Hz and numbered by time."""
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.write("time,v,q\n")
        file.writelines(f"{1_780_315_200_000 + 50 * step},1.0,0\n" for step in range(steps))


def long_file(rig: Rig) -> None:
    """the memory of `check` and `prove` on a file in order against that on a tenth of it"""
    steps, proof = rig.scratch / "long.csv.gz", rig.scratch / "long.proof"
    peaks: dict[str, list[float]] = {"check": [], "prove": []}
    for count in (rig.file_steps // 10, rig.file_steps):
        write_steps(steps, count)
        for command, options in (("check", ()), ("prove", ("--out", proof))):
            run = execute(rig.gridseal, command, "--json", "--law", VOLT_VAR, steps, *options, limit=LONGEST)
            answer = run.json()
            if answer["accepted"] != count - 1:
                raise Broken(f"{command} accepted {answer['accepted']} of {count} steps")
            peaks[command].append((run.peak_bytes - answer.get("bytes", 0)) / MB)
    for command, (short, long) in peaks.items():
        measure = f"{command} memory, {rig.file_steps:,} steps / a tenth"
        rig.at_most(measure, long / short, 2, "×", f"{long:.0f} MB, {short:.0f} MB")
