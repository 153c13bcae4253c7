"""A STARK's bytes: "Bytes" in docs/design/protocol.md."""

from dataclasses import dataclass

from field import Ext, P
from layout import LEAF, QUERIES, SALT, Layout, Matrix
from refusal import Reader, require

Row = list[int]


@dataclass
class Claims:
    """What one matrix's columns are said to be, by column."""

    at_point: dict[int, Ext]
    row_before: dict[int, Ext]

    def __bytes__(self) -> bytes:
        return b"".join(map(bytes, [*self.at_point.values(), *self.row_before.values()]))


@dataclass
class Opening:
    rows: list[list[Row]]  # by query, then by matrix; each ends with its salt
    siblings: list[bytes]


@dataclass
class Layer:
    root: bytes
    nonce: int
    others: list[list[Ext]]  # by query: the values of its leaf, but for its own
    siblings: list[bytes]


@dataclass
class Proof:
    roots: list[bytes]
    nonces: dict[str, int]
    claims: list[list[Claims]]  # by tree, then by matrix
    excess: list[Ext]
    final: list[Ext]
    openings: list[Opening]
    batched: list[Ext]
    layers: list[Layer]


class ProofReader(Reader):
    def element(self) -> int:
        word = self.unsigned(8)
        require(word < P, self.check, f"the word that ends at byte {self.at} is not below p")
        return word

    def extension(self) -> Ext:
        return Ext(self.element(), self.element())

    def extensions(self, count: int) -> list[Ext]:
        return [self.extension() for _ in range(count)]

    def claims(self, matrix: Matrix) -> Claims:
        at_point = {column: self.extension() for column in matrix.at_point}
        return Claims(at_point, {column: self.extension() for column in matrix.row_before})

    def siblings(self) -> list[bytes]:
        return [self.take(32) for _ in range(self.unsigned(4))]

    def row(self, matrix: Matrix) -> Row:
        return [self.element() for _ in range(matrix.width + SALT)]

    def opening(self, tree: list[Matrix]) -> Opening:
        return Opening([[self.row(matrix) for matrix in tree] for _ in range(QUERIES)], self.siblings())

    def layer(self) -> Layer:
        root, nonce = self.take(32), self.element()
        return Layer(root, nonce, [self.extensions(LEAF - 1) for _ in range(QUERIES)], self.siblings())


def read_proof(data: bytes, layout: Layout) -> Proof:
    read = ProofReader(data, "bytes")
    proof = Proof(
        roots=[read.take(32) for _ in layout.trees],
        nonces={before: read.element() for before in ("the lookups", "the point", "batching", "the queries")},
        claims=[[read.claims(matrix) for matrix in tree] for tree in layout.trees],
        excess=read.extensions(layout.excess),
        final=read.extensions(layout.final_coefficients),
        openings=[read.opening(tree) for tree in layout.trees],
        batched=read.extensions(QUERIES),
        layers=[read.layer() for _ in range(layout.layers)],
    )
    read.finish()
    return proof
