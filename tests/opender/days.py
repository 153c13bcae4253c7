"""Hold `ieee1547-inverter` to whole days of EPRI's OpenDER, as a jittery, noisy meter polls them.

usage: pip install opender==2.2.0 && python days.py GRIDSEAL [--seeds N] [--hours FROM TO]

Obedient days must have no violation, and each fault must be caught. The hours must include 10 to 12.
"""

import argparse
import json
import logging
import math
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import opender  # type: ignore[import-untyped, import-not-found, unused-ignore]

Values = tuple[float, float, float, float]
MIDNIGHT = 1_780_272_000
NOISE = (0.001, 0.003, 0.006, 0.006)
"""The meter's standard deviations in v, f, p and q."""
GOOD_METER = ["v_accuracy=0.005", "f_accuracy=0.015", "p_accuracy=0.025", "q_accuracy=0.025"]


@dataclass
class Device:
    """An inverter's settings, and what must come of judging it."""

    name: str
    breaks: str = ""
    settings: dict[str, object] = field(default_factory=dict)
    needs_good_meter: bool = False


DEVICES = [
    Device("obedient"),
    Device("volt-var off", "volt-var", {"QV_MODE_ENABLE": False}),
    Device("volt-var halved", "volt-var", {"QV_CURVE_Q1": 0.22, "QV_CURVE_Q4": -0.22}),
    Device("droop off", "frequency droop", {"PF_MODE_ENABLE": False}),
    Device("volt-var shifted", "volt-var", {"QV_CURVE_V3": 1.04, "QV_CURVE_V4": 1.1}, needs_good_meter=True),
    Device("volt-var slow", "volt-var", {"QV_OLRT": 60}, needs_good_meter=True),
    Device("volt-watt off", "volt-watt", {"PV_MODE_ENABLE": False}, needs_good_meter=True),
    Device("returns at once", "return to service", {"ES_DELAY": 0, "ES_RAMP_RATE": 1}, needs_good_meter=True),
]


def wander(rng: random.Random, seconds: float, size: float) -> Iterator[float]:
    keep, value = math.exp(-1 / seconds), 0.0
    while True:
        value = keep * value + rng.gauss(0, size * math.sqrt(1 - keep * keep))
        yield value


def weather(seed: int, seconds: range) -> Iterator[tuple[float, float, float]]:
    """The source's voltage, the frequency and the sun. Clouds cover all events but those that a fault needs."""
    rng = random.Random(seed)
    events = [(11 * 3600, 0.65), *((rng.randrange(12 * 3600, 18 * 3600), rng.uniform(-0.4, 0.7)) for _ in range(8))]
    drifts = zip(wander(rng, 200, 0.4), wander(rng, 120, 0.002), wander(rng, 60, 0.012), strict=True)
    for second, (cloud, volts, hertz) in zip(seconds, drifts, strict=False):
        hour = second / 3600
        is_clear = 10.98 < hour < 11.05 or 10.24 < hour < 10.25
        shade = 1 if is_clear else max(0.25, min(1, 1.6 - 2 * cloud))
        sun = max(0, 1.2 * math.sin(math.pi * (hour - 6) / 13)) * shade
        source = 1.005 + volts + 0.035 * math.exp(-(((hour - 12.5) / 2.2) ** 2))
        source -= 0.05 * (10.5 < hour < 10.7)
        source += 0.035 * (11.4 < hour < 11.7) - 0.05 * math.exp(-(((hour - 18.6) / 1.3) ** 2))
        since = [(second - start, size) for start, size in events if 0 <= second - start < 900]
        hertz += sum(size * (1 - math.exp(-t / 4)) * math.exp(-t / 120) for t, size in since)
        yield 0.3 if 0 <= second - 36_900 < 14 else source, 60 + hertz, sun


def simulate(device: Device, seed: int, seconds: range) -> list[Values]:
    opender.DER.t_s = 1
    der = opender.DER_PV()
    for name, value in ({"QV_MODE_ENABLE": True, "PV_MODE_ENABLE": True} | device.settings).items():
        setattr(der.der_file, name, value)
    day, p, q = [], 0.0, 0.0
    for source, f, sun in weather(seed, seconds):
        v = source + 0.045 * p + 0.04 * q
        der.update_der_input(v_pu=v, f=f, p_dc_pu=sun)
        der.run()
        p, q = der.p_out_pu, der.q_out_pu
        day.append((v, f, p, q))
    return day


def poll(day: list[Values], start: int, interval: int, rng: random.Random) -> str:
    lines = ["time,v,f,p,q"]
    for due in range(interval, len(day) - interval, interval):
        time = due + rng.uniform(-0.3, 0.3) * interval
        read = (f"{true + rng.gauss(0, size):.4f}" for true, size in zip(day[int(time)], NOISE, strict=True))
        lines.append(",".join([f"{MIDNIGHT + start + time:.2f}", *read]))
    return "\n".join(lines)


def judge(gridseal: str, steps: str, settings: list[str]) -> tuple[int, dict[str, int]]:
    """The number of violations, and the broken requirements."""
    with tempfile.TemporaryDirectory() as folder:
        law, file = Path(folder, "law.toml"), Path(folder, "steps.csv")
        file.write_text(steps)
        new = [gridseal, "law", "new", "ieee1547-inverter", "--out", str(law), *(f"--set={one}" for one in settings)]
        subprocess.run(new, check=True, capture_output=True)
        check = [gridseal, "check", "--json", "--law", str(law), str(file)]
        result = json.loads(subprocess.run(check, check=False, stdout=subprocess.PIPE).stdout)
    return len(result["violations"]), result["broken"]


def failures(gridseal: str, device: Device, seed: int, seconds: range) -> int:
    day, count = simulate(device, seed, seconds), 0
    for interval in (1, 10) if device.breaks else (1, 10, 60):
        steps = poll(day, seconds.start, interval, random.Random(seed))
        for meter in [GOOD_METER] if device.needs_good_meter else [[], GOOD_METER]:
            violations, broken = judge(gridseal, steps, [f"interval={interval}", *meter])
            is_right = device.breaks in broken if device.breaks else violations == 0
            count += not is_right
            accuracies = "a good meter" if meter else "default accuracies"
            print("ok   " if is_right else "WRONG", f"seed {seed}, {device.name}, {interval} s, {accuracies}: {broken}")
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gridseal")
    parser.add_argument("--seeds", type=int, default=1, help="how many obedient days")
    parser.add_argument("--hours", type=int, nargs=2, default=[0, 24], help="the part of them to simulate")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    day = range(args.hours[0] * 3600, args.hours[1] * 3600)
    wrong = sum(failures(args.gridseal, DEVICES[0], seed, day) for seed in range(args.seeds))
    wrong += sum(failures(args.gridseal, device, 0, range(10 * 3600, 12 * 3600)) for device in DEVICES[1:])
    sys.exit(1 if wrong else 0)


if __name__ == "__main__":
    main()
