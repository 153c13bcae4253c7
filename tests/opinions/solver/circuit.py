"""The circuit that a verifier builds for some stretches, read as facts about cells.

Public columns have their real values. A cell is named `table.column@row`, and a word under a digest `word@place`.
"""

import json
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from field import Fact, P, Poly, centred

Json: TypeAlias = Any


class Hole(Exception):
    """The circuit does not show what it should."""


@dataclass
class Stretch:
    """What a proof says in public of consecutive steps. `proofs/examples/circuit.rs` describes the members."""

    first_step: int
    steps: int
    age: int
    times: tuple[int, int, int]
    violations: list[tuple[int, str, int]] = field(default_factory=list)
    fields: list[tuple[str, int]] = field(default_factory=list)

    def declared(self, at: int) -> tuple[str | None, int]:
        """A step's kind of violation, and the bits of the requirements that it breaks."""
        return next(((cause, broken) for own, cause, broken in self.violations if own == at), (None, 0))


def export(program: str, law: Path, stretches: list[Stretch]) -> Json:
    outlines = json.dumps([asdict(stretch) for stretch in stretches]).encode()
    return json.loads(
        subprocess.run([program, "stretches", law], input=outlines, stdout=subprocess.PIPE, check=True).stdout
    )


def column(public: Json, rows: int) -> list[int]:
    if "cycle" in public:
        return [public["cycle"][row % len(public["cycle"])] for row in range(rows)]
    values = [0] * rows
    for run in public["runs"]:
        for row in range(run["first"], min(run["first"] + run["count"], rows)):
            values[row] += run["value"] + (row - run["first"]) * run["step"]
    return values


class Table:
    def __init__(self, exported: Json, name: str, rows: int) -> None:
        self.exported, self.name, self.rows = exported, name, rows
        self.publics = [column(public, rows) for public in exported["publics"]]

    def cell(self, place: int, row: int) -> Poly:
        return Poly.cell(f"{self.name}.{place}@{row}")

    def nodes(self, row: int) -> Callable[[int], Poly]:
        @cache
        def node(place: int) -> Poly:
            [(kind, of)] = self.exported["nodes"][place].items()
            if kind == "cell":
                return self.cell(of, row)
            if kind in ("constant", "public"):
                return Poly(centred(of if kind == "constant" else self.publics[of][row]))
            return {"add": Poly.__add__, "sub": Poly.__sub__, "mul": Poly.__mul__}[kind](node(of[0]), node(of[1]))

        return node


def offered(exported: Json) -> tuple[tuple[int, int], ...]:
    """The tag and the greatest value of each range, from the entries that the table of ranges really has."""
    table, [lookup], entries = Table(exported, "", exported["rows"]), exported["lookups"], defaultdict(set)
    nodes = [exported["nodes"][place] for place in lookup["tuple"]]
    columns = (table.publics[node["public"]] if "public" in node else [node["constant"]] * table.rows for node in nodes)
    for tag, value in zip(*columns, strict=True):
        entries[tag % P].add(value % P)
    if any(len(values) != max(values) + 1 for values in entries.values()):
        raise Hole("a range has an entry beyond its end")
    return tuple((tag, max(values)) for tag, values in entries.items())


class Circuit:
    def __init__(self, program: str, law: Path, stretches: list[Stretch], unread: list[Stretch]) -> None:
        """The `unread` stretches come last, and only make the tables taller. That changes every limb."""
        self.exported, self.stretches = export(program, law, stretches + unread), stretches
        self.unread, self.graph = unread, self.exported["graph"]
        self.facts: list[Fact] = []
        self.in_row: dict[int, list[Fact]] = defaultdict(list)  # Of the table of steps, without the bus.
        self.bus: dict[tuple[int, ...], list[tuple[int, str, list[Poly]]]] = defaultdict(list)
        tables = self.exported["system"]["tables"]
        [self.ranges] = [offered(table) for table in tables if table["name"] == "ranges"]
        self.ages = [stretch.age + at for stretch in stretches for at in range(stretch.steps)]
        self.steps = Table(tables[0], "steps", len(self.ages))
        self.tables = [self.steps]
        for place, table in enumerate(tables[1:], 1):
            if table["name"] != "ranges":
                is_alone = [other["name"] for other in tables].count(table["name"]) == 1
                self.tables.append(Table(table, table["name"] + ("" if is_alone else str(place)), table["rows"]))
        for own in self.tables:
            self.read(own)
        self.balance()
        self.about: dict[str, list[Fact]] = defaultdict(list)
        for fact in self.facts:
            for cell in fact.cells:
                self.about[cell].append(fact)

    def read(self, table: Table) -> None:
        """Of the sponge, only the places of the words that it takes are read."""
        is_sponge = table.name == "sponge"
        for row in range(table.rows):
            node, facts = table.nodes(row), []
            for constraint in [] if is_sponge else table.exported["constraints"]:
                if row or not constraint["skip_first"]:
                    facts.append(Fact((f"{table.name}: {constraint['name']}",), node(constraint["node"])))
            for lookup in table.exported["lookups"]:
                name, times = f"{table.name}: {lookup['name']}", node(lookup["multiplicity"])
                if times == Poly(0):
                    continue
                values = [node(place) for place in lookup["tuple"]]
                if len(values) == 2 and times == Poly(-1):
                    ranges = tuple(own for own in self.ranges if values[0].terms or own[0] == values[0].constant)
                    facts.append(Fact((name,), values[1], values[0], ranges) if ranges else Fact((name,), Poly(1)))
                    continue
                split = min(3, len(values) - 1)
                address, lanes = values[:split], values[split:]
                if len(values) < 3 or any(value.terms for value in [times, *address]):
                    raise Hole(f"the prover chooses the address or the multiplicity of `{name}`")
                if is_sponge:
                    lanes = [Poly.cell(f"word@{address[1].constant}")]
                self.bus[len(values), *(value.constant for value in address)].append((times.constant, name, lanes))
            self.facts += facts
            if table is self.steps:
                self.in_row[row] = facts

    def balance(self) -> None:
        """An address with one sender and one receiver balances just when their values are equal."""
        for address, uses in self.bus.items():
            if len(uses) == 1 and self.unread:
                continue
            if sorted(times for times, _, _ in uses) != [-1, 1]:
                raise Hole(f"address {address} is not sent to once and read once: {[use[:2] for use in uses]}")
            (_, one, sent), (_, other, read) = uses
            self.facts += [Fact((one, other), left - right) for left, right in zip(sent, read, strict=True)]

    def node(self, place: int, row: int) -> Poly:
        """A node of the law's graph, where the circuit says that it is.

        A flag such as `age >= 2` gets the value that its name promises, while the constraints have its real one.
        """
        own = self.exported["nodes"][place]
        total = Poly(centred(own["constant"]))
        for of, factor in own["terms"]:
            if "cell" in of:
                total += self.steps.cell(of["cell"], row) * Poly(factor)
            elif self.ages[row] >= int(self.exported["tables"][0]["publics"][of["public"]].removeprefix("age >= ")):
                total += Poly(factor)
        return total

    def clock(self, name: str, row: int) -> Poly:
        return self.steps.cell(self.exported["values"].index(name), row)

    def named(self, row: int, *starts: str) -> list[Fact]:
        """Names only pick the facts that z3 is given: a wrong name can make a lemma fail, and never pass."""
        return [fact for fact in self.in_row[row] if fact.names[0].removeprefix("steps: ").startswith(starts)]

    def around(self, cells: Iterable[str], through: Callable[[str], bool] = lambda _: False) -> list[Fact]:
        """The facts that tie `cells` to other tables. In the table of steps it follows only the bus, `through` some."""
        queue, facts = list(cells), dict[Fact, None]()
        seen = set(queue)
        for cell in queue:
            for fact in self.about[cell]:
                if len(fact.names) == 2 or not cell.startswith("steps."):
                    facts[fact] = None
                    new = [own for own in dict.fromkeys(fact.cells) if own not in seen]
                    seen.update(new)
                    queue += [own for own in new if not own.startswith("steps.") or through(own)]
        return list(facts)
