"""A circuit, its limits and its digest: "The exported circuit" in docs/design/protocol.md."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from field import P, hashed, words
from refusal import Refused, require

# In the order of their numbers in the digest.
OPERATIONS = ["constant", "cell", "previous", "public", "add", "sub", "mul"]


def listed(items: Sequence[Sequence[int]]) -> list[int]:
    """A list in the digest: its length, then its items."""
    return [len(items), *(word for item in items for word in item)]


@dataclass
class Runs:
    runs: list[tuple[int, int, int, int]]

    def values(self, rows: int) -> list[int]:
        column = [0] * rows
        for first, count, value, step in self.runs:
            for row in range(first, min(first + count, rows)):
                column[row] += value + (row - first) * step
        return column

    def words(self) -> list[int]:
        return [0, *listed(self.runs)]


@dataclass
class Cycle:
    entries: list[int]

    def values(self, rows: int) -> list[int]:
        return [self.entries[row % len(self.entries)] for row in range(rows)]

    def words(self) -> list[int]:
        return [1, len(self.entries), *self.entries]


@dataclass
class Node:
    operation: str
    operands: list[int]
    degree: int


@dataclass
class Constraint:
    node: int
    skip_first: bool


@dataclass
class Lookup:
    nodes: list[int]
    multiplicity: int


@dataclass
class Table:
    rows: int
    columns: int
    publics: list[Runs | Cycle]
    nodes: list[Node]
    constraints: list[Constraint]
    lookups: list[Lookup]

    def words(self) -> list[int]:
        return [
            self.rows,
            self.columns,
            *listed([public.words() for public in self.publics]),
            *listed([[OPERATIONS.index(node.operation), *node.operands] for node in self.nodes]),
            *listed([[constraint.node, constraint.skip_first] for constraint in self.constraints]),
            *listed([[len(lookup.nodes), *lookup.nodes, lookup.multiplicity] for lookup in self.lookups]),
        ]


@dataclass
class Circuit:
    context: bytes
    tables: list[Table]

    def digest(self) -> bytes:
        return hashed(words(listed([table.words() for table in self.tables])))


def within(number: object, least: int, most: int, what: str) -> int:
    if not isinstance(number, int) or not least <= number <= most:
        raise Refused("circuit", f"{what} is {number}, and not from {least} to {most}")
    return number


def element(number: object) -> int:
    return within(number, 0, P - 1, "a number")


def read_public(public: dict[str, Any]) -> Runs | Cycle:
    if "cycle" in public:
        require(len(public["cycle"]) > 0, "circuit", "a cycle is empty")
        return Cycle([element(entry) for entry in public["cycle"]])
    return Runs([tuple_of(run) for run in public["runs"]])


def tuple_of(run: dict[str, Any]) -> tuple[int, int, int, int]:
    return element(run["first"]), element(run["count"]), element(run["value"]), element(run["step"])


def read_node(node: dict[str, Any], before: list[Node], columns: int, publics: int) -> Node:
    [(operation, operand)] = node.items()
    match operation:
        case "constant":
            return Node(operation, [element(operand)], 0)
        case "cell" | "previous":
            return Node(operation, [within(operand, 0, columns - 1, "a column")], 1)
        case "public":
            return Node(operation, [within(operand, 0, publics - 1, "a public column")], 1)
        case "add" | "sub" | "mul":
            a, b = (within(index, 0, len(before) - 1, "an operand") for index in operand)
            degrees = before[a].degree, before[b].degree
            return Node(operation, [a, b], sum(degrees) if operation == "mul" else max(degrees))
    raise Refused("circuit", f"{operation!r} is no kind of node")


def read_table(table: dict[str, Any]) -> Table:
    rows = within(table["rows"], 1, 2**19, "the number of a table's rows")
    columns = within(table["columns"], 1, 8192, "the number of a table's columns")
    publics = [read_public(public) for public in table["publics"]]
    nodes: list[Node] = []
    for node in table["nodes"]:
        nodes.append(read_node(node, nodes, columns, len(publics)))

    def node_of_degree(most: int, number: object) -> int:
        index = within(number, 0, len(nodes) - 1, "a node")
        within(nodes[index].degree, 0, most, f"the degree of node {index}")
        return index

    constraints = [
        Constraint(node_of_degree(4, constraint["node"]), bool(constraint["skip_first"]))
        for constraint in table["constraints"]
    ]
    lookups = [
        Lookup([node_of_degree(3, node) for node in lookup["tuple"]], node_of_degree(4, lookup["multiplicity"]))
        for lookup in table["lookups"]
    ]
    for lookup in lookups:
        within(len(lookup.nodes), 1, 64, "the length of a tuple")
    return Table(rows, columns, publics, nodes, constraints, lookups)


def read_circuit(text: str) -> Circuit:
    try:
        exported = json.loads(text)
        context = bytes.fromhex(exported["context"])
        tables = [read_table(table) for table in exported["tables"]]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise Refused("circuit", f"it is not an exported circuit: {error!r}") from error
    within(len(context), 32, 32, "the length of the context")
    within(len(tables), 1, 64, "the number of tables")
    within(sum(table.columns for table in tables), 1, 8192, "the number of columns")
    within(sum(len(table.lookups) for table in tables), 0, 8192, "the number of lookups")
    within(sum(len(table.constraints) for table in tables), 0, 65536, "the number of constraints")
    return Circuit(context, tables)
