"""What a proof costs in time, memory and bytes."""

import hashlib
import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from rig import MB, VOLT_VAR, Broken, Finished, Json, Rig, execute, wait_until
from services import installation, table

INVERTER_DAY = Path(__file__).with_name("inverter-day.toml")


def prove_dense8(rig: Rig, gridseal: Path, vector: str | None = None) -> Finished:
    law, steps, proof = (rig.dense8 / name for name in ("law.toml", "steps.csv", "proof"))
    return execute(gridseal, "prove", "--law", law, steps, "--out", proof, vector=vector)


def bench_prove(rig: Rig, law: Path, steps: int, rounds: int = 1) -> Json:
    return execute(rig.gridseal, "bench", "prove", "--json", "--law", law, "--steps", steps, "--rounds", rounds).json()


def dense8(rig: Rig, vector: str | None = None) -> None:
    """`prove` on 65,536 dense8 steps against starky; its memory, size and verification"""
    runs: list[Finished] = []

    def prove() -> float:
        runs.append(prove_dense8(rig, rig.gridseal, vector))
        return runs[-1].seconds

    against_baseline(rig, "dense8", prove, 0.6, vector)
    proof = rig.dense8 / "proof"
    check = rig.paired(lambda: execute(rig.gridseal, "verify", proof).seconds, prove)
    rig.at_most("prove, peak memory", max(run.peak_bytes for run in runs) / MB, 1000, " MB")
    rig.at_most("proof", proof.stat().st_size / 1e3, 400, " KB")
    rig.at_most("verify / prove", check.ratio, 1 / 25, "×", f"{check.measured * 1e3:.1f} ms")


def against_baseline(rig: Rig, name: str, prove: Callable[[], float], target: float, vector: str | None) -> None:
    # The baseline prints the time of its proving alone, without that of building its trace.
    baseline = rig.baseline_avx2 if vector else rig.baseline
    speed = rig.paired(prove, lambda: float(execute(baseline).output))
    measure = f"prove {name} / baseline" + (f", {vector}" if vector else "")
    rig.at_most(measure, speed.ratio, target, "×", f"{speed.measured:.2f} s, {speed.reference:.2f} s")


def write_polls(path: Path) -> None:
    """65,000 polls, with jitter, of an inverter whose voltage and frequency stay in their deadbands."""
    rows, start = ["time,v,f,p,q"], datetime(2026, 6, 1, tzinfo=UTC)
    for step in range(65_000):
        time = start + timedelta(seconds=10 * step + round(2 * math.sin(step), 2))
        v, f, p = 1 + 0.01 * math.sin(step / 40), 60 + 0.02 * math.sin(step / 7), 0.6 + 0.3 * math.sin(step / 900)
        rows.append(f"{time.isoformat()},{v:.4f},{f:.4f},{p:.4f},{0.01 * math.sin(step):.4f}")
    path.write_text("\n".join(rows) + "\n")


def inverter_day(rig: Rig, vector: str | None = None) -> None:
    """`prove` on 65,000 steps under five requirements of IEEE 1547, against starky on dense8"""
    steps, proof = rig.scratch / "polls.csv", rig.scratch / "polls.proof"
    write_polls(steps)
    execute(rig.gridseal, "check", "--law", INVERTER_DAY, steps)
    command = (rig.gridseal, "prove", "--law", INVERTER_DAY, steps, "--out", proof)
    against_baseline(rig, "inverter-day", lambda: execute(*command, vector=vector).seconds, 1.0, vector)
    rig.note("proof", f"{proof.stat().st_size / 1e3:.0f} KB")


def signed(rig: Rig) -> None:
    """the steps of the row inverter-day, signed on one core, and proved on two with and without their blocks"""
    steps = rig.scratch / "polls.csv"
    write_polls(steps)
    took = execute(rig.gridseal, "bench", "attest", "--json", "--law", INVERTER_DAY, steps, "--rounds", rig.rounds)
    attest, unsigned, proved = (took.json()[f"{name}_seconds"] for name in ("attest", "unsigned", "signed"))
    rig.at_most("prove signed / unsigned", proved / unsigned, 2, "×", f"{proved:.2f} s, {unsigned:.2f} s")
    rig.at_least("steps a second, attest / prove signed", proved / attest, 5, "×", f"{attest * 1e3:.0f} ms")


def avx2(rig: Rig) -> None:
    """the rows dense8 and inverter-day again, with AVX2 alone on both sides"""
    if "avx2" not in execute(rig.gridseal, "--version", vector="avx2").output:
        raise Broken("this processor has no AVX2")
    dense8(rig, "avx2")
    inverter_day(rig, "avx2")


def portable(rig: Rig) -> None:
    """the same proof by a build for any x86-64 against a target-cpu=native one"""
    speed = rig.paired(lambda: prove_dense8(rig, rig.gridseal).seconds, lambda: prove_dense8(rig, rig.native).seconds)
    rig.at_most("portable / native", speed.ratio, 1.3, "×", f"{speed.measured:.2f} s, {speed.reference:.2f} s")


def write_hour(path: Path) -> None:
    """3,600 steps of an inverter that obeys the volt-var law while the voltage swings through its curve."""
    rows, wanted_before, q = ["step,v,q"], 0.0, 0.0
    for step in range(3600):
        v = round(1 + 0.1 * math.sin(step / 40), 6)
        wanted = 0.44 / 0.06 * (min(max(0.98 - v, 0), 0.06) + max(min(1.02 - v, 0), -0.06))
        q = round((1.15 * (wanted + wanted_before) + 3.85 * q) / 6.15, 6)
        wanted_before = wanted
        rows.append(f"{step},{v:.6f},{q:.6f}")
    path.write_text("\n".join(rows) + "\n")


def small_window(rig: Rig) -> None:
    """one hour of one inverter against the dense8 proof"""
    steps = rig.scratch / "hour.csv"
    write_hour(steps)
    execute(rig.gridseal, "check", "--law", VOLT_VAR, steps)
    command = (rig.gridseal, "prove", "--law", VOLT_VAR, steps, "--out", rig.scratch / "hour.proof")
    speed = rig.paired(lambda: execute(*command).seconds, lambda: prove_dense8(rig, rig.gridseal).seconds, repeat=2)
    rig.at_most("3,600 volt-var steps / dense8", speed.ratio, 1 / 20, "×", f"{speed.measured * 1e3:.0f} ms")
    rig.at_most("3,600 volt-var steps, proof", (rig.scratch / "hour.proof").stat().st_size / 1e3, 200, " KB")


def shared(rig: Rig) -> None:
    """1,000 inverters of 900 steps in shared proofs against a proof each"""
    inverters, steps = 1000, 900
    with installation(rig, table("bench-*", VOLT_VAR, f"steps = {steps}, shared = true"), proving=True) as daemon:
        daemon.record(VOLT_VAR, inverters * steps, "--controllers", inverters)
        daemon.expect_obedience(inverters * steps)
        wait_until("the seals", lambda: daemon.metric("windows_sealed_total") >= inverters, 600, pause=0.2)
        if any(item["unsealed"] for item in daemon.json(f"/v1/controllers?limit={inverters}")["items"]):
            raise Broken("not every step is in its controller's first window")
        proofs = (daemon.fetch(f"/v1/controllers/bench-{n}/windows/0/proof") for n in range(inverters))
        sizes = {hashlib.sha256(proof).digest(): len(proof) for proof in proofs}
    alone = bench_prove(rig, VOLT_VAR, steps)["proof_bytes"]
    detail = f"{len(sizes)} proofs; one of its own is {alone / 1e3:.0f} KB"
    rig.at_most("shared proof per inverter", sum(sizes.values()) / inverters / 1e3, 3, " KB", detail)


def sizing(rig: Rig) -> None:
    """steps proved a second, for each law and window of the sizing table"""
    laws = {"volt-var": VOLT_VAR, "dense8": rig.dense8 / "law.toml"}
    for name, law in laws.items():
        for steps in (900, 3600, 65_000):
            found = bench_prove(rig, law, steps, rig.rounds)
            detail = f"{found['prove_seconds'] * 1e3:.0f} ms, {found['proof_bytes'] / 1e3:.0f} KB"
            rig.note(f"{name}, windows of {steps:,}", f"{found['steps_per_second']:,.0f}/s", detail)


def long_history(rig: Rig) -> None:
    """judging and proving under 1,024 steps of history against 16"""
    for steps in (3600, 65_000):
        for function, pairs in execute(rig.long_history, steps).json().items():
            for work, pair in pairs.items():
                detail = f"{pair['measured'] * 1e3:.1f} ms, {pair['reference'] * 1e3:.1f} ms"
                rig.at_most(f"{work} {function}, {steps:,} steps", pair["ratio"], 3, "×", detail)
