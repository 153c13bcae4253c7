"""The numbered steps of "Verifying" in docs/design/protocol.md."""

from circuit import Circuit
from constraints import check_constraints
from degree import check_batching, check_fri
from layout import QUERIES, Layout
from merkle import check_opening
from proof import read_proof
from refusal import require
from transcript import Transcript


def verify_stark(circuit: Circuit, data: bytes) -> bytes:
    """Gives the commitment to the tables, or raises `Refused`."""
    layout = Layout(circuit)
    transcript = Transcript(circuit)

    def check_work(before: str, nonce: int) -> None:
        bits = layout.work[before]
        require(transcript.shows_work(nonce, bits), f"work before {before}", f"the nonce does not show {bits} bits")

    # 1. Read the proof.
    proof = read_proof(data, layout)

    # 2. The traces are fixed before the challenges of the lookups.
    transcript.absorb(proof.roots[0])
    check_work("the lookups", proof.nonces["the lookups"])
    beta, gamma = transcript.challenge(), transcript.challenge()

    # 3. The sums of the lookups are fixed before the constraints are combined.
    transcript.absorb(proof.roots[1])
    lam = transcript.challenge()

    # 4. The quotient is fixed before the point.
    transcript.absorb(proof.roots[2])
    check_work("the point", proof.nonces["the point"])
    z = transcript.challenge()
    while (z**layout.height).b == 0:
        z = transcript.challenge()

    # 5. The claims meet the constraints. All later steps show that the claims are true.
    check_constraints(circuit, layout, proof, beta, gamma, lam, z)

    # 6. The claims are fixed before they are batched.
    transcript.absorb(*(claims for tree in proof.claims for claims in tree))
    check_work("batching", proof.nonces["batching"])
    alpha = transcript.challenge()
    transcript.absorb(*proof.excess)

    # 7. Each layer is fixed before its fold, and all of them before the queries.
    deltas = []
    for layer in proof.layers:
        transcript.absorb(layer.root)
        check_work("a fold", layer.nonce)
        deltas.append(transcript.challenge())
    transcript.absorb(*proof.final)
    check_work("the queries", proof.nonces["the queries"])
    queries = [transcript.word() % layout.domain for _ in range(QUERIES)]

    # 8. The opened rows are the committed ones.
    for number, (tree, root, opening) in enumerate(zip(layout.trees, proof.roots, proof.openings, strict=True)):
        check_opening(f"tree {number}", root, [4 * matrix.height for matrix in tree], queries, opening)

    # 9 and 10. The rows and the claims batch to a polynomial of low degree.
    values = check_batching(layout, proof, queries, z, alpha)
    check_fri(layout, proof, queries, values, deltas)
    return proof.roots[0]
