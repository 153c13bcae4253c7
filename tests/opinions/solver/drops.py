"""That the lemmas can fail, and that the circuit has nothing to spare: each constraint and lookup is dropped in turn.

A counterexample fills every table, meets all else that the circuit asks, and breaks a lemma. It is checked again in
plain arithmetic. A lookup on the bus is dropped together with the tuples that it meets there.
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import product

from circuit import Circuit, Hole
from field import ANY, Span, Undecided, example
from graph import span
from lemmas import Lemma

EFFORT = 1_000_000
SHOWN: set[str] = set()  # The constraints and lookups with a counterexample, less their nodes' numbers.


def small(circuit: Circuit) -> dict[str, Span]:
    """Bounds within which z3 finds values soon, as nothing wraps and flags can be split on."""
    bounds = {cell: (-(2**24), 2**24) for cell in circuit.about if cell.startswith("steps.")}
    for table, names in zip(circuit.tables, circuit.exported["tables"], strict=False):
        for (place, name), row in product(enumerate(names["columns"]), range(table.rows)):
            if table.name == "violations" and ": " not in name:
                bounds[table.cell(place, row).cells[0]] = (-(2**32), 2**32)
            if table.name == "signed":
                size = 2**46 if name == "time" else 2**9 if re.fullmatch(r"field \w+", name) else 2**14
                bounds[table.cell(place, row).cells[0]] = (-size, size)
    for (place, node), row in product(enumerate(circuit.graph["nodes"]), range(circuit.steps.rows)):
        if span(node["range"]) == (0, 1):
            bounds |= dict.fromkeys(circuit.node(place, row).cells, (-2, 2))
    return bounds


def counterexample(circuit: Circuit, lemma: Lemma, name: str, bounds: dict[str, Span]) -> bool:
    facts = [fact for fact in circuit.facts if name not in fact.names]
    with suppress(Undecided):
        if values := example(lemma.denial(facts, bounds | lemma.bounds), EFFORT):
            values = cache(values)
            if not all(fact.holds(values) for fact in facts):
                raise Hole(f"z3's counterexample without `{name}` does not meet the rest of the circuit")
            return True
    return False


def broken(lemmas: list[Lemma], name: str) -> Iterator[Lemma]:
    users = (lemma for lemma in lemmas if any(name in fact.names for fact in lemma.facts))
    return (lemma for lemma in users if not lemma.holds(without=name))


def drop_each(circuit: Circuit, lemmas: list[Lemma]) -> Counter[str]:
    """How many constraints and lookups are needed, by what shows it. One that is needless is a `Hole`."""
    on_flags = [lemma for lemma in lemmas if lemma.kind == "one case"]
    on_values = [lemma for lemma in lemmas if lemma.kind != "one case"]
    found, needless, narrow = Counter[str](), [], small(circuit)

    def searches(name: str) -> Iterator[tuple[Lemma, dict[str, Span]]]:
        """First with small values, then with any in the lemma's own cells, and last with any anywhere."""
        yield from ((lemma, narrow) for lemma in broken(on_values, name))
        for lemma in broken(on_values[::-1], name):
            yield lemma, narrow | {cell: ANY for fact in lemma.facts for cell in fact.cells}
        if not name.endswith("is a bit"):  # Products of a flag that can be anything are beyond z3.
            yield from ((lemma, {}) for lemma in broken(on_values, name))

    for name in dict.fromkeys(name for fact in circuit.facts for name in fact.names if not name.startswith("sponge")):
        kind = re.sub(r"node \d+", "node", name)
        if any(broken(on_flags, name)):
            found["flags that are not one case"] += 1
        elif any(counterexample(circuit, own, name, bounds) for own, bounds in searches(name)):
            found["a counterexample"] += 1
            SHOWN.add(kind)
        elif kind in SHOWN and any(broken(on_values, name)):
            found["a broken lemma, and a counterexample in an earlier law"] += 1
        else:
            needless.append(name)
    if needless:
        raise Hole(f"these can be dropped with no counterexample: {needless}")
    return found
