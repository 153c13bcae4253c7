"""Every size in a proof, from the circuit alone: "Layout" in docs/design/protocol.md."""

from dataclasses import dataclass

from circuit import Circuit, Lookup, Table
from field import log2, pow2

QUERIES = 88
ROW_MASK = 192
CHUNK_MASK = 96
SALT = 2
LEAF = 16


@dataclass
class Matrix:
    height: int
    width: int
    at_point: list[int]  # the columns that are claimed at the point
    row_before: list[int]  # and those that are claimed a row before


def groups_of(table: Table) -> list[list[Lookup]]:
    """Cuts a table's lookups into groups whose constraints have a degree of at most 4."""
    groups: list[list[Lookup]] = [[]]
    value, numerator, denominator = 2, 0, 0
    for lookup in table.lookups:
        t = max(table.nodes[node].degree for node in lookup.nodes)
        m = table.nodes[lookup.multiplicity].degree
        numerator, denominator = max(numerator + t, m + denominator), denominator + t
        if max(numerator, value + denominator) > 4:
            groups.append([])
            value, numerator, denominator = 1, m, t
        groups[-1].append(lookup)
    return groups


class Layout:
    def __init__(self, circuit: Circuit) -> None:
        most_rows = max(table.rows for table in circuit.tables)
        self.height = min(pow2(most_rows + ROW_MASK), max(pow2(most_rows), 4096))
        self.excess = ROW_MASK if self.height < most_rows + ROW_MASK else 0
        self.domain = 4 * self.height
        self.chunks = -(-4 * self.height // (self.height - CHUNK_MASK))
        self.layers = -(-max(log2(self.height) - 10, 0) // 4)
        self.final_coefficients = self.height // LEAF**self.layers

        traces, lookups = [], []
        for table in circuit.tables:
            height = min(pow2(table.rows + ROW_MASK), self.height)
            previous = sorted({node.operands[0] for node in table.nodes if node.operation == "previous"})
            traces.append(Matrix(height, table.columns, list(range(table.columns)), previous))
            width = 2 * len(groups_of(table))
            lookups.append(Matrix(height, width, list(range(width)), [0, 1]))
        quotient = Matrix(self.height, 2 * self.chunks + 2, list(range(2 * self.chunks)), [])
        self.trees = [traces, lookups, [quotient]]

        claims = sum(len(matrix.at_point) + len(matrix.row_before) for tree in self.trees for matrix in tree)
        looked_up = sum(table.rows * (len(lookup.nodes) + 2) for table in circuit.tables for lookup in table.lookups)
        self.work = {
            "the lookups": max(log2(pow2(max(looked_up, 1))) - 18, 0),
            "the point": max(log2(self.height) - 12, 0),
            "batching": log2(self.height) + log2(pow2(claims)) - 4,
            "a fold": log2(self.height),
            "the queries": 16 + 64 * self.excess // self.height,
        }
