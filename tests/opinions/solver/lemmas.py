"""That a circuit holds its cells to the law's graph, in lemmas that are each small enough for z3.

They form an induction over steps, and within a step over nodes: a lemma assumes the ranges of the nodes that it
reads, and shows its own node's value and range. Those on fields, `dt`, the bus and links' words assume nothing.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count, product

import z3  # type: ignore[import-untyped, import-not-found, unused-ignore]
from circuit import Circuit, Json, Stretch
from field import ANY, Fact, Poly, Span, Term, between, example, hypotheses, variable
from graph import Step, operation, span

TIME_BITS, WORD_BITS = 44, 63
EFFORT = 20_000_000
PROVED: set[str] = set()


@dataclass
class Lemma:
    kind: str
    about: str
    facts: list[Fact]
    goal: Term
    bounds: dict[str, Span] = field(default_factory=dict)
    given: list[Term] = field(default_factory=list)

    def holds(self, without: str = "") -> bool:
        facts = [fact for fact in self.facts if without not in fact.names]
        # Lemmas that differ only in their cells' names are proved once.
        names = dict[str, str]()
        text = repr([(fact.poly, fact.tag, fact.ranges) for fact in facts]) + repr(self.bounds)
        text += "".join(term.sexpr() for term in [self.goal, *self.given])
        shape = re.sub(r"[\w.]+@\d+", lambda name: names.setdefault(name[0], f"#{len(names)}"), text)
        if shape not in PROVED and example(self.denial(facts, self.bounds), EFFORT):
            return False
        PROVED.add(shape)
        return True

    def denial(self, facts: list[Fact], bounds: dict[str, Span]) -> list[Term]:
        return [*hypotheses(facts, bounds), *self.given, z3.Not(self.goal)]


def equal(kind: str, about: str, facts: list[Fact], *pairs: tuple[Poly, Poly]) -> Lemma:
    """That values are equal in the field. If one is within its range, the other is then the same integer."""
    differences = [left - right for left, right in pairs]
    goal = z3.And([difference.is_zero({}) for difference in differences])
    return Lemma(kind, about, facts, goal, {cell: ANY for own in differences for cell in own.cells})


class Row:
    """The lemmas on one row of the table of steps."""

    def __init__(self, circuit: Circuit, stretch: Stretch, at: int, row: int) -> None:
        self.circuit, self.graph, self.row, self.age = circuit, circuit.graph, row, stretch.age + at
        self.is_step_zero, (self.cause, self.broken) = stretch.first_step + at == 0, stretch.declared(at)
        self.nodes = [circuit.node(place, row) for place in range(len(self.graph["nodes"]))]
        self.terms = [node.lifted({}).term for node in self.nodes]
        self.ranges = [span(node["range"]) for node in self.graph["nodes"]]
        self.owners: dict[str, int] = {}
        for place, node in enumerate(self.nodes):
            if len(node.cells) == 1 and node == Poly.cell(node.cells[0]):
                self.owners.setdefault(node.cells[0], place)

    def lemma(self, kind: str, name: str, goal: Callable[[Step], Term], before: int) -> Lemma:
        """It assumes the ranges of the nodes that `goal` reads, which must come `before` this one."""
        read: dict[int, None] = {}

        def node(place: int) -> Term:
            if place >= before:
                raise ValueError(f"{name} reads a later node")
            read[place] = None
            return self.terms[place]

        facts = self.circuit.named(self.row, name, "sum ")
        lemma = Lemma(kind, f"{name.strip(':( ')} in row {self.row}", facts, goal(Step(self.graph, node, self.age)))
        for place in read:
            lemma.given.append(between(self.terms[place], self.ranges[place]))
            for cell in self.nodes[place].cells:
                owner = self.owners.get(cell, before)
                lemma.bounds[cell] = self.ranges[owner] if owner < before else ANY
        return lemma

    def field(self, place: int) -> Lemma:
        goals, inputs = [between(self.terms[place], self.ranges[place])], self.graph["inputs"]
        if place < len(inputs) and self.cause not in ("input", "overflow"):
            goals.append(between(self.terms[place], span(inputs[place])))
        kind = "input range" if place < len(inputs) else "carrying range"
        return self.lemma(kind, f"field {self.circuit.exported['fields'][place]}:", lambda _: z3.And(goals), 0)

    def dt(self) -> Lemma:
        dt = self.circuit.clock("dt", self.row).lifted({}).term
        goals = [between(dt, (1, self.graph["max_interval"]) if self.age else (0, 0))]
        for place, node in enumerate(self.graph["nodes"]):
            goals += [self.terms[place] == dt, between(dt, self.ranges[place])] if node["op"] == "dt" else []
        return self.lemma("dt", "dt", lambda _: z3.And(goals), 0)

    def computed(self, place: int, kind: str, of: Json) -> Lemma:
        own, within = self.terms[place], between(self.terms[place], self.ranges[place])
        return self.lemma(kind, f"node {place} (", lambda step: z3.And(own == step.computed(kind, of), within), place)

    def signal(self, signal: Json) -> Lemma:
        name = f"field {signal['name']}:"
        return self.lemma("signal", name, lambda step: step.follows(signal, self.is_step_zero), len(self.nodes))

    def requirement(self, place: int) -> Lemma:
        name, declared = f"requirement {self.circuit.exported['requirements'][place]} ", self.broken >> place & 1
        form = self.graph["broken"][place]
        return self.lemma(
            "requirement", name, lambda step: between(step.form(form).term, (declared,) * 2), len(self.nodes)
        )

    def violation(self, place: int) -> Lemma:
        """That it fails a check of its cause, by the row at this place in the table of violations."""

        def fails(step: Step) -> Term:
            if self.cause == "input":
                inputs = enumerate(self.graph["inputs"])
                return z3.Or([z3.Not(between(step.node(at), span(own))) for at, own in inputs])
            signals = (own for own in self.graph["signals"] if own["reported"])
            signals = (own for own in signals if step.cause(own, self.is_step_zero) == self.cause)
            return z3.Or([z3.Not(step.follows(own, self.is_step_zero)) for own in signals])

        lemma = self.lemma(f"violation of {self.cause}", "violation", fails, len(self.nodes))
        lemma.facts += self.circuit.around([f"violations.0@{place}"])
        if self.cause != "input":  # The lemmas on its fields show this.
            lemma.given += [between(self.terms[at], span(own)) for at, own in enumerate(self.graph["inputs"])]
        return lemma

    def lemmas(self, accused: Iterator[int]) -> Iterator[Lemma]:
        if self.graph["max_interval"]:
            yield self.dt()
        for place, (kind, of) in enumerate(map(operation, self.graph["nodes"])):
            if kind == "field":
                yield self.field(place)
            elif kind not in ("dt", "delay"):
                yield self.computed(place, kind, of)
        if self.cause in ("input", "bounds", "initial") or (self.cause, self.broken) == ("formula", 0):
            yield self.violation(next(accused))
        if self.cause in (None, "slack"):
            yield from (self.signal(signal) for signal in self.graph["signals"] if signal["reported"])
        if self.cause != "overflow":
            yield from map(self.requirement, range(len(self.graph["broken"])))


def choices(circuit: Circuit) -> Iterator[Lemma]:
    """At most one flag of a choice is set, whatever the values. Else a limb's range could be a mix of several."""
    for table, names in zip(circuit.tables, circuit.exported["tables"], strict=False):
        columns = defaultdict[str, list[int]](list)
        for place, name in enumerate(names["columns"]):
            if choice := re.fullmatch(r"(.*): case \d+", name):
                columns[choice[1]].append(place)
        for (name, places), row in product(columns.items(), range(table.rows)):
            cells = [table.cell(place, row).cells[0] for place in places]
            facts = dict.fromkeys(fact for cell in cells for fact in circuit.about[cell])
            bits = [fact for fact in facts if fact.names[0].endswith("is taken or not")]
            goal = z3.And(z3.Sum([*map(variable, cells)]) <= 1, *(variable(cell) >= 0 for cell in cells))
            yield Lemma("one case", f"the flags of {name} in row {row}", bits, goal)


def link(graph: Json, stretch: Stretch, places: Iterator[int], opens: bool) -> dict[tuple[int, int], Poly]:
    """A link's words by node and steps back: each tape in turn, from its latest value. Empty if there is no link."""
    is_there = stretch.age > 0 if opens else stretch.declared(stretch.steps - 1)[0] != "overflow"
    words = [(tape["of"], back) for tape in graph["tapes"] for back in range(1, tape["steps"] + 1) if is_there]
    return {word: Poly.cell(f"word@{next(places)}") for word in words}


def history(circuit: Circuit, stretch: Stretch, first: int, places: Iterator[int]) -> Iterator[Lemma]:
    """A delay has the value of an earlier step, of the opening link, or 0. So has each word of the closing link."""
    nodes, rows = circuit.graph["nodes"], range(first, first + stretch.steps)
    opening, closing = (link(circuit.graph, stretch, places, opens) for opens in (True, False))
    delays = [(place, of) for place, (kind, of) in enumerate(map(operation, nodes)) if kind == "delay"]
    chains = {tape["of"]: set[str]() for tape in circuit.graph["tapes"]}
    for place, delay in delays:
        chains[delay["of"]].update(cell for row in rows for cell in circuit.node(place, row).cells)

    def is_past(kind: str, about: str, value: Poly, of: int, at: int) -> Lemma:
        past = circuit.node(of, first + at) if at >= 0 else opening[of, -at] if opening else Poly(0)
        return equal(kind, about, circuit.around(value.cells, chains[of].__contains__), (value, past))

    def reach(of: int) -> Span:
        return min(nodes[of]["range"]["min"], 0), max(nodes[of]["range"]["max"], 0)

    for (of, _), word in opening.items():
        [cell] = word.cells
        yield Lemma("link", f"opening {cell}", circuit.around([cell]), between(variable(cell), reach(of)))
    for place, delay in delays:
        fits = z3.And([between(end, span(nodes[place]["range"])) for end in reach(delay["of"])])
        yield Lemma("delay", f"the range of node {place}", [], fits)
        for at, row in enumerate(rows):
            yield is_past(
                "delay", f"node {place} in row {row}", circuit.node(place, row), delay["of"], at - delay["steps"]
            )
    for (of, back), word in closing.items():
        yield is_past("link", f"closing {word.cells[0]}", word, of, stretch.steps - back)


def clock(circuit: Circuit, stretch: Stretch, first: int) -> Lemma:
    """Each `dt` is the difference of two times, and the times at the ends are the public ones."""
    rows, (before, start, end) = range(first, first + stretch.steps), stretch.times
    times = [circuit.clock("time", row) for row in rows]
    earlier = [Poly(before if stretch.age else start), *times[:-1]]
    pairs = [(circuit.clock("dt", row), now - then) for row, now, then in zip(rows, times, earlier, strict=True)]
    facts = circuit.around(time.cells[0] for time in times) + circuit.named(first, "dt of")
    return equal("times", f"from row {first}", facts, (times[0], Poly(start)), (times[-1], Poly(end)), *pairs)


def packed(time: Poly, values: list[Poly], widths: list[int]) -> list[Poly]:
    """A step's words, as `docs/reference/signing-format.md` gives them."""
    words, used = [time], TIME_BITS
    for value, bits in zip(values, widths, strict=True):
        if used + bits > WORD_BITS:
            words, used = [*words, Poly(0)], 0
        words[-1] += (value + Poly(2 ** (bits - 1))) * Poly(2**used)
        used += bits
    return words


def signed(circuit: Circuit, stretch: Stretch, first: int, places: Iterator[int]) -> Iterator[Lemma]:
    """The hashed words are some step's. Whichever it is, the row has its time and values, or it does overflow."""
    codes = {name: (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for name, bits in stretch.fields}
    for at in range(-1, stretch.steps):
        row, sent = first + at, {name: f"sent.{place}@{first + at + 1}" for place, name in enumerate(codes)}
        time = f"sent.time@{row + 1}"
        words = packed(Poly.cell(time), [*map(Poly.cell, sent.values())], [bits for _, bits in stretch.fields])
        hashed = [f"word@{next(places)}" for _ in words]
        bounds = {time: (0, 2**TIME_BITS - 1)} | {sent[name]: own for name, own in codes.items()}
        for cell, word in zip(hashed, words, strict=True):
            is_packed = Poly.cell(cell).at_most(word.lifted(bounds).most, {})
            yield Lemma("packing", f"hashed {cell}", circuit.around([cell]), is_packed, {cell: ANY})
        if at < 0:
            continue
        given = [(Poly.cell(cell) - word).is_zero(bounds) for cell, word in zip(hashed, words, strict=True)]
        same, beyond = [], []
        for place, name in enumerate(circuit.exported["fields"]):
            [cell], value, (least, most) = circuit.node(place, row).cells, variable(sent[name]), codes[name]
            bounds[cell] = span(circuit.graph["nodes"][place]["range"])
            # The codes at either end also stand for all values beyond them.
            same.append(z3.And(variable(cell) == value, least < value, value < most))
            beyond.append(z3.Not(between(value, bounds[cell])))
        overflows = stretch.declared(at)[0] == "overflow"
        goal = z3.Or(beyond) if overflows else z3.And(same)
        if circuit.graph["max_interval"]:
            goal = z3.And(goal, circuit.clock("time", row).lifted({}).term == variable(time))
        yield Lemma("overflow" if overflows else "packing", f"row {row}", circuit.around(hashed), goal, bounds, given)


def lemmas(circuit: Circuit) -> Iterator[Lemma]:
    """Words are hashed in the order of their places: all links, and then the blocks."""
    yield from choices(circuit)
    places, accused, stretches = count(), count(), circuit.stretches
    firsts = [sum(before.steps for before in stretches[:place]) for place in range(len(stretches))]
    for stretch, first in zip(stretches, firsts, strict=True):
        for at in range(stretch.steps):
            yield from Row(circuit, stretch, at, first + at).lemmas(accused)
        yield from history(circuit, stretch, first, places)
        if circuit.graph["max_interval"]:
            yield clock(circuit, stretch, first)
    for stretch in circuit.unread:
        for opens in True, False:
            link(circuit.graph, stretch, places, opens)
    for stretch, first in zip(stretches, firsts, strict=True):
        if stretch.fields:
            yield from signed(circuit, stretch, first, places)
