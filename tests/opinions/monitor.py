"""Hold `gridseal check` to RTAMT, an outside monitor of signal temporal logic, on random laws and runs.

usage: monitor.py GRIDSEAL [LAWS]

Each condition is written twice: in the law's language and as a past-time formula. Steps are a second apart. Values
are whole and thresholds are not, so that RTAMT's robustness is never 0 and its sign is the truth.
"""

import json
import random
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import rtamt  # type: ignore[import-untyped, import-not-found, unused-ignore]

STEPS = 150
NAMES = ["x", "y", "z"]


@dataclass
class Condition:
    law: str
    formula: str
    reads_back: int = 0


def from_step(step: int) -> str:
    return f"(k + 0.5 >= {step})"


def term(rng: random.Random) -> str:
    """Arithmetic that both languages write alike."""
    a, b = rng.sample(NAMES, 2)
    return rng.choice([a, f"({a} + {b})", f"({a} - {b})", f"abs({a} - {b})", f"({a} * {b})", f"(2 * {a} - {b})"])


def comparison(rng: random.Random) -> Condition:
    value, limit, steps = term(rng), rng.randrange(0, 9) + 0.5, rng.randrange(1, 7)
    sign = rng.choice([">=", "<=", ">", "<"])
    plain = f"({value} {sign} {limit})"
    match rng.choice(["plain", "plain", "prev", "min_over", "max_over"]):
        case "plain":
            return Condition(plain, plain)
        case "prev":
            return Condition(f"(prev({value}, {steps}) {sign} {limit})", f"(once[{steps}:{steps}]{plain})", steps)
        case extreme:
            operator = "historically" if (extreme == "min_over") == sign.startswith(">") else "once"
            law = f"({extreme}({value}, {steps + 1}) {sign} {limit})"
            return Condition(law, f"({operator}[0:{steps}]{plain})", steps)


def condition(rng: random.Random, depth: int) -> Condition:
    if depth == 0:
        return comparison(rng)
    a, b = condition(rng, depth - 1), condition(rng, rng.randrange(depth))
    match rng.choice(["and", "or", "not", "held"]):
        case "not":
            return Condition(f"(not {a.law})", f"(not {a.formula})", a.reads_back)
        case "held":
            seconds = rng.randrange(1, 5)
            formula = f"((historically[0:{seconds}]{a.formula}) and {from_step(a.reads_back + seconds)})"
            return Condition(f"(held({a.law}) >= {seconds})", formula, a.reads_back)
        case both:
            reads_back = max(a.reads_back, b.reads_back)
            return Condition(f"({a.law} {both} {b.law})", f"({a.formula} {both} {b.formula})", reads_back)


def requirement(rng: random.Random, name: str) -> Condition:
    """A requirement's table, and the formula that is true where it is broken."""
    when, that, grace = condition(rng, rng.randrange(2)), condition(rng, rng.randrange(3)), rng.randrange(4)
    written = rng.choice([str(grace), f'"{grace}s"'])
    table = f'[[require]]\nname = "{name}"\nwhen = "{when.law}"\nthat = "{that.law}"\ngrace = {written}\n'
    first = max(when.reads_back, that.reads_back) + grace
    return Condition(
        table, f"(historically[0:{grace}]({when.formula} and (not {that.formula}))) and {from_step(first)}"
    )


def true_at(formula: str, run: dict[str, list[int]]) -> set[int]:
    monitor = rtamt.StlDiscreteTimeSpecification()
    for name in [*NAMES, "k"]:
        monitor.declare_var(name, "float")
    monitor.spec = formula
    monitor.parse()
    steps = list(range(STEPS))
    return {step for step, robustness in monitor.evaluate({"time": steps, "k": steps, **run}) if robustness > 0}


def walk(rng: random.Random) -> list[int]:
    values = [rng.randrange(-5, 6)]
    while len(values) < STEPS:
        values.append(max(-9, min(9, values[-1] + rng.choice([-3, -1, 0, 0, 1, 3]))))
    return values


def compare(gridseal: str, seed: int, folder: Path) -> int:
    """How many violations both find under one random law."""
    rng = random.Random(seed)
    run = {name: walk(rng) for name in NAMES}
    requirements = {name: requirement(rng, name) for name in "abc"}
    head = 'name = "random"\ndecimals = 1\nmax_interval = "2s"\ninputs = { x = [-9, 9], y = [-9, 9], z = [-9, 9] }\n'
    law, steps = folder / "law.toml", folder / "steps.csv"
    law.write_text(head + "".join(one.law for one in requirements.values()))
    rows = (",".join(map(str, row)) for row in zip(range(1_780_272_000, 2**31), *run.values(), strict=False))
    steps.write_text("\n".join(["time,x,y,z", *rows]))

    check = [gridseal, "check", "--json", "--law", str(law), str(steps)]
    found = json.loads(subprocess.run(check, check=False, stdout=subprocess.PIPE).stdout)
    broken = {name: true_at(one.formula, run) for name, one in requirements.items()}
    expected = (sorted(set[int]().union(*broken.values())), {name: len(at) for name, at in broken.items() if at})
    if (found["violations"], found["broken"]) != expected:
        sys.exit(f"seed {seed}: RTAMT gives {expected}, and gridseal {found}, under\n{law.read_text()}")
    return len(expected[0])


def main() -> None:
    laws = int(sys.argv[2]) if len(sys.argv) > 2 else 60
    with tempfile.TemporaryDirectory() as folder:
        violations = sum(compare(sys.argv[1], seed, Path(folder)) for seed in range(laws))
    print(f"RTAMT agrees on {laws} laws, with {violations} violations in {laws * STEPS} steps")
    if not laws * STEPS * 0.1 < violations < laws * STEPS * 0.9:
        sys.exit("that is too one-sided to show anything")


if __name__ == "__main__":
    main()
