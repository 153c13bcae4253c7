"""Have z3 show that every assignment that meets a circuit in the field obeys the law. See docs/design/solver.md.

usage: check.py GRIDSEAL CIRCUIT [--long] [NAME]...

CIRCUIT is the example of that name. With names, only those gadgets and laws of the library are checked.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from circuit import Circuit, Hole, Json, Stretch, export
from drops import drop_each
from field import Undecided
from gadgets import GADGETS, Gadget
from lemmas import Lemma, lemmas
from text import difference

KINDS = {"sum", "delay", "max", "at_least_zero", "is_zero", "product", "select", "floor", "curve", "dt", "aged"}
KINDS |= {"times", "requirement", "input range", "carrying range", "signal", "link", "packing", "overflow", "one case"}
KINDS |= {f"violation of {cause}" for cause in ("input", "formula", "bounds", "initial")}
TALLEST = 65_536


def stretch(graph: Json, first_step: int, steps: int, age: int) -> Stretch:
    gap = ((graph["max_interval"] or 0) + 1) // 2
    return Stretch(first_step, steps, age, (10_000, 10_000 + gap, 10_000 + steps * gap))


def eventful(graph: Json, fields: list[tuple[str, int]]) -> list[Stretch]:
    """Every kind of row: step 0 and those after it, a link, each kind of violation, and a later anchor."""
    steps = 4 + (graph["max_age"] > 3)
    violations = [(steps - 2, "formula", 2 ** len(graph["broken"]) - 1), (steps - 1, "overflow", 0)]
    linked = replace(stretch(graph, 9000, steps, graph["max_age"]), violations=violations, fields=fields)
    return [stretch(graph, 0, 3, 0), linked, stretch(graph, 9900, 1, 0), *accused(graph)]


def accused(graph: Json) -> Iterator[Stretch]:
    """Single steps where an input is off, a reported signal in each way that it can be, and the slack alone."""
    signals, rows = [own for own in graph["signals"] if own["reported"]], {(8000, graph["max_age"], "input")}
    for signal in signals:
        ages = [signal[key]["age"] for key in ("lower", "upper") if signal[key]]
        oldest = max(signal["formula"]["age"], *ages, 0)
        rows |= {(8000, age, "bounds") for age in ages if age < oldest} | {(8000, graph["max_age"], "slack")}
        rows |= {(0, 0, "initial")} if signal["initial"] is not None else set()
        rows |= {(8000, oldest, "formula")}
    for first_step, age, cause in sorted(rows):
        yield replace(stretch(graph, first_step, 1, age), violations=[(0, cause, 0)])


class Check:
    def __init__(self, gridseal: str, program: str, folder: Path, is_long: bool) -> None:
        self.gridseal, self.program, self.law, self.is_long = gridseal, program, folder / "law.toml", is_long
        self.shown, self.dropped = Counter[str](), Counter[str]()

    def compiled(self, text: str) -> Json:
        self.law.write_text(text)
        return export(self.program, self.law, [Stretch(0, 1, 0, (0, 0, 0))])

    def prove(self, stretches: list[Stretch], height: int, graph: Json) -> tuple[Circuit, list[Lemma]]:
        spare = height - sum(own.steps for own in stretches)
        unread = [stretch(graph, 20_000, spare, graph["max_age"])] if height else []
        circuit = Circuit(self.program, self.law, stretches, unread)
        proved = list(lemmas(circuit))
        for lemma in proved:
            try:
                if not lemma.holds():
                    raise Hole(f"the circuit does not hold {lemma.about} to its meaning ({lemma.kind})")
            except Undecided:
                raise Hole(f"z3 cannot decide {lemma.about} ({lemma.kind})") from None
            self.shown[lemma.kind] += 1
        return circuit, proved

    def other_shapes(self, graph: Json, fields: list[tuple[str, int]], heights: list[int]) -> None:
        """Rows of one kind have a circuit of their own, with no flags. The limbs differ with the height."""
        for height in heights:
            self.prove([stretch(graph, 9000, 1, graph["max_age"])], height, graph)
        for height in heights if self.is_long else []:
            self.prove(eventful(graph, fields), height, graph)

    def gadget(self, gadget: Gadget) -> str:
        exported = self.compiled(gadget.text)
        graph, steps = exported["graph"], exported["graph"]["max_age"] + 4
        if about := difference(gadget.text, exported, steps, 10**8):
            raise Hole(f"the graph and the text differ on {about}")
        if not difference(gadget.text.replace(*gadget.misreading), exported, steps, 10**8):
            raise Hole(f"the graph also fits the misreading {gadget.misreading}")
        self.other_shapes(graph, gadget.fields, [0, 4096, 16_384, TALLEST] if self.is_long else [TALLEST])
        circuit, proved = self.prove(eventful(graph, gadget.fields), 0, graph)
        dropped = drop_each(circuit, proved)
        self.dropped += dropped
        return f"holds, and needs each of its {dropped.total()} constraints and lookups"

    def library(self) -> list[str]:
        usage = subprocess.check_output([self.gridseal, "law", "new", "--help"], text=True)
        [names] = re.findall(r"A built-in law: ([\w, -]+)", usage)
        return list(names.split(", "))

    def built_in(self, name: str) -> str:
        text = subprocess.check_output([self.gridseal, "law", "new", name], text=True)
        exported = self.compiled(text)
        graph, steps = exported["graph"], exported["graph"]["max_age"] + 3
        self.other_shapes(graph, [], [0, TALLEST] if self.is_long else [TALLEST])
        if self.is_long or sum(tape["steps"] for tape in graph["tapes"]) < 200:
            self.prove(eventful(graph, []), 0, graph)
        try:
            if steps > (400 if self.is_long else 40):
                raise Undecided
            if about := difference(text, exported, steps, 10**7 if self.is_long else 10**6):
                raise Hole(f"the graph and the text differ on {about}")
        except Undecided:
            return f"its circuit holds to its graph; NOT FINISHED: that to its text, over {steps} steps"
        return f"its circuit holds to its graph, and that to its text over {steps} steps"


def main() -> None:
    gridseal, program, *names = (argument for argument in sys.argv[1:] if argument != "--long")
    with tempfile.TemporaryDirectory() as folder:
        check, gadgets = Check(gridseal, program, Path(folder), "--long" in sys.argv), {g.name: g for g in GADGETS}
        holes = 0
        for name in names or [*gadgets, *check.library()]:
            start = time.process_time()
            try:
                result = check.gadget(gadgets[name]) if name in gadgets else check.built_in(name)
            except Hole as hole:
                result, holes = f"FAILS: {hole}", holes + 1
            print(f"{name}: {result} ({time.process_time() - start:.1f} s)", flush=True)
    print(f"z3 showed {check.shown.total()} lemmas")
    for result, count in check.dropped.items():
        print(f"{count} constraints and lookups, each when dropped, give {result}")
    if holes:
        sys.exit(f"{holes} of the laws failed")
    if not names and KINDS - set(check.shown):
        sys.exit(f"no law has these gadgets: {KINDS - set(check.shown)}")


if __name__ == "__main__":
    main()
