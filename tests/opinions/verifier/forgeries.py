"""Ways to spoil a proof, each with the check that must notice."""

import json
from collections.abc import Iterator
from dataclasses import replace

from block import Block
from circuit import Circuit, read_circuit
from field import ZERO, Ext, P, hashed, stands_at, words
from layout import QUERIES, SALT, Layout
from merkle import hash_of
from proof import read_proof
from statement import Law, Link, Signed, Stretch, Violations
from transcript import Transcript


def sections(data: bytes, layout: Layout) -> Iterator[tuple[str, int, str]]:
    """Each section's name, a place in it, and the first check that depends on it."""
    proof = read_proof(data, layout)

    def work_or_constraints(before: str) -> str:
        return f"work before {before}" if layout.work[before] else "constraints"

    yield "root 0", 0, work_or_constraints("the lookups")
    yield "root 1", 32, work_or_constraints("the point")
    yield "root 2", 64, work_or_constraints("the point")
    for number, before in enumerate(proof.nonces):
        yield f"the nonce for {before}", 96 + 8 * number, work_or_constraints(before)
    for tree, claims in enumerate(proof.claims):
        yield f"a claim of tree {tree}", data.index(bytes(claims[-1])), "constraints"
    if proof.excess:
        yield "the excess", data.index(bytes(proof.excess[-1])), "work before a fold"
    yield "the final polynomial", data.index(bytes(proof.final[-1])), "work before the queries"
    for tree, opening in enumerate(proof.openings):
        row = opening.rows[0][-1]
        yield f"a cell of tree {tree}", data.index(words(row)), f"tree {tree}"
        yield f"a salt of tree {tree}", data.index(words(row[-SALT:])), f"tree {tree}"
        yield f"a sibling of tree {tree}", data.index(opening.siblings[-1]), f"tree {tree}"
    yield "a batched value", data.index(bytes(proof.batched[-1])), "batching"
    for number, layer in enumerate(proof.layers):
        yield f"the root of layer {number}", data.index(layer.root), "work before a fold"
        yield f"the nonce of layer {number}", data.index(layer.root) + 32, "work before a fold"
        yield f"a value of layer {number}", data.index(bytes(layer.others[-1][-1])), f"layer {number}"
        yield f"a sibling of layer {number}", data.index(layer.siblings[0]), f"layer {number}"


def other_shapes(data: bytes, layout: Layout) -> Iterator[tuple[str, bytes, str]]:
    yield "a byte too few", data[:-1], "bytes"
    yield "a byte too many", data + b"\0", "bytes"
    yield "a nonce that is p", data[:96] + words([P]) + data[104:], "bytes"
    siblings = read_proof(data, layout).openings[0].siblings
    for what, others in ("a sibling too few", siblings[:-1]), ("a sibling too many", [*siblings, bytes(32)]):
        yield what, data.replace(counted(siblings), counted(others)), "tree 0"


def counted(siblings: list[bytes]) -> bytes:
    return len(siblings).to_bytes(4, "little") + b"".join(siblings)


def one_cell_circuit(value: int) -> Circuit:
    nodes = [{"cell": 0}, {"constant": value}, {"sub": [0, 1]}]
    constraints = [{"node": 2, "skip_first": False}]
    table = {"rows": 1, "columns": 1, "publics": [], "nodes": nodes, "constraints": constraints, "lookups": []}
    return read_circuit(json.dumps({"context": "00" * 32, "tables": [table]}))


def proof_from_zeros(value: int) -> bytes:
    """Commits to nothing but zeros, and claims whatever quotient makes the one cell equal `value`.

    That is honest for 0. For any other value it passes every check but the last, which no changed byte can reach.
    """
    circuit = one_cell_circuit(value)
    layout, transcript = Layout(circuit), Transcript(circuit)
    widths = [matrix.width + SALT for [matrix] in layout.trees]
    levels = [[hash_of([0] * width)] for width in widths]
    for tree in levels:
        while 2 ** (len(tree) - 1) < layout.domain:
            tree.append(hashed(tree[-1] * 2))
    roots = [tree[-1] for tree in levels]

    def work(before: str) -> int:
        state, nonce = transcript.state, 0
        while not transcript.shows_work(nonce, layout.work[before]):
            transcript.state, nonce = state, nonce + 1
        return nonce

    transcript.absorb(roots[0])
    nonces = [work("the lookups")]
    _beta, _gamma = transcript.challenge(), transcript.challenge()
    transcript.absorb(roots[1])
    _lambda = transcript.challenge()
    transcript.absorb(roots[2])
    nonces.append(work("the point"))
    z = transcript.challenge()
    quotient = Ext(-value) / (z - 1)
    claims = [ZERO] * 5 + [quotient] + [ZERO] * (2 * layout.chunks - 1)
    transcript.absorb(*claims)
    nonces.append(work("batching"))
    alpha = transcript.challenge()
    final = [ZERO] * layout.final_coefficients
    transcript.absorb(*final)
    nonces.append(work("the queries"))
    queries = [transcript.word() % layout.domain for _ in range(QUERIES)]

    data = b"".join([*roots, words(nonces), *map(bytes, claims + final)])
    for width, tree in zip(widths, levels, strict=True):
        known = [{query >> level for query in queries} for level in range(len(tree) - 1)]
        siblings = [tree[level] for level, nodes in enumerate(known) for node in nodes if node ^ 1 not in nodes]
        data += bytes(8 * width * QUERIES) + counted(siblings)
    xs = [7 * stands_at(query, layout.domain) for query in queries]
    return data + b"".join(bytes(alpha**6 * quotient / (z - x) * x) for x in xs)


def against_the_rules() -> Iterator[tuple[Stretch, Law, str | None]]:
    """A stretch that keeps the rules, and then one that breaks each."""
    law = Law(
        bytes(32),
        4,
        ["v", "q"],
        requirements=2,
        has_signals=False,
        reports_signals=False,
        max_age=3,
        max_interval=30,
        size=161,
        memory_words=4,
    )
    link, broken = Link(3, bytes(32), 100), Violations(range(2, 4), "formula", 0b10)
    block = Block(b"", "meter", 12, True, 4, {"q": 17, "p": 17, "v": 17})
    good = Stretch("meter", 0, 0, range(5, 15), link, (130, 200), [broken], [Signed(range(10), 2, block)], bytes(32))
    yield good, law, None
    yield replace(good, steps=range(5, 5 + 32768)), law, None
    yield replace(good, steps=range(5, 5 + 32769)), law, "limits"
    yield good, replace(law, memory_words=32769), "limits"
    for steps in range(5, 5), range(2**64 - 9, 2**64 + 1):
        yield replace(good, steps=steps), law, "stretch"
    yield replace(good, steps=range(10)), law, "link"
    for age in 0, 4:
        yield replace(good, start=replace(link, age=age)), law, "link"
    for times in (100, 200), (131, 200), (130, 2**54 + 1):
        yield replace(good, times=times), law, "times"
    for violations in (
        [broken, broken],
        [replace(broken, steps=range(9, 11))],
        [replace(broken, broken=0b100)],
        [replace(broken, broken=0)],
        [replace(broken, cause="bounds")],
        [replace(broken, cause="slack")],
        [Violations(range(8, 10), "overflow", 0)],
        [Violations(range(9, 10), "overflow", 1)],
    ):
        yield replace(good, violations=violations), law, "violations"
    for other in (
        replace(block, steps=11),
        replace(block, controller="other"),
        replace(block, decimals=3),
        replace(block, fields={"v": 17}),
        replace(block, has_times=False),
    ):
        yield replace(good, signed=[Signed(range(10), 2, other)]), law, "signed steps"


def impossible_headers(block: Block) -> Iterator[tuple[str, bytes]]:
    """From the first block of a chain, whose steps have times."""
    data = block.data
    run = 18 + 1 + len(block.controller.encode())
    before = run + 1 + data[run] + 8
    steps = before + 32
    last_time = steps + 5 + 8 * (data[steps + 4] & 1) + 8
    digest = len(data) - 128
    for what, at, other in (
        ("another start", 0, b"x"),
        ("a block before the first", before, b"x"),
        ("no steps", steps, bytes(4)),
        ("one step with two times", steps, (1).to_bytes(4, "little")),
        ("times that fall", last_time, words([0])),
        ("a time of 2^44", last_time, words([2**44])),
        ("a field of 64 bits", digest - 1, bytes([64])),
        ("a word of the digest that is p", digest, words([P])),
        ("a byte too many", len(data), b"x"),
    ):
        yield what, data[:at] + other + data[at + len(other) :]
