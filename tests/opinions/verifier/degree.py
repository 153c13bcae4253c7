"""That the claims are those of committed polynomials of low degree: steps 9 and 10 in docs/design/protocol.md."""

from field import ONE, ZERO, Ext, P, evaluate, omega, stands_at
from layout import LEAF, Layout
from merkle import check_opening
from proof import Opening, Proof, Row
from refusal import require


def check_batching(layout: Layout, proof: Proof, queries: list[int], z: Ext, alpha: Ext) -> list[Ext]:
    """Step 9. Gives `F` at each query."""
    points = [z, z / Ext(omega(layout.height))]
    # By point: the tree, matrix, column and power of α of each claim, and the sum of the weighted claims.
    weights: list[list[tuple[int, int, int, Ext]]] = [[], []]
    claimed, power = [ZERO, ZERO], ONE
    for tree, matrices in enumerate(proof.claims):
        for matrix, claims in enumerate(matrices):
            for point, columns in enumerate([claims.at_point, claims.row_before]):
                for column, claim in columns.items():
                    power *= alpha
                    weights[point].append((tree, matrix, column, power))
                    claimed[point] += power * claim

    values = []
    for number, query in enumerate(queries):
        x = 7 * stands_at(query, layout.domain) % P
        rows = [opening.rows[number] for opening in proof.openings]
        [quotient] = rows[2]
        value = Ext(quotient[2 * layout.chunks], quotient[2 * layout.chunks + 1])
        for point in (0, 1):
            cells = sum((power * rows[tree][matrix][column] for tree, matrix, column, power in weights[point]), ZERO)
            value += (cells - claimed[point]) / (x - points[point])
        value -= evaluate(proof.excess, x) * pow(x, layout.height, P)
        require(proof.batched[number] == value * x, "batching", f"query {number} has another batched value")
        values.append(value)
    return values


def interpolate(xs: list[int], ys: list[Ext], at: Ext) -> Ext:
    """The polynomial through the points, where the `xs` are a coset: all the roots of `X^n − xs[0]^n`."""
    n = len(xs)
    shift = pow(xs[0], n, P)
    if at.b == 0 and at.a in xs:
        return ys[xs.index(at.a)]
    weighted = sum((y * x / (at - x) for x, y in zip(xs, ys, strict=True)), ZERO)
    return weighted * (at**n - shift) / Ext(n * shift)


def check_fri(layout: Layout, proof: Proof, queries: list[int], values: list[Ext], deltas: list[Ext]) -> None:
    """Step 10. Each layer's opening is checked as soon as its leaves are known."""
    places, size = queries, layout.domain
    slots = [stands_at(slot, LEAF) for slot in range(LEAF)]
    for number, (layer, delta) in enumerate(zip(proof.layers, deltas, strict=True)):
        leaves = [
            [*others[: place % LEAF], value, *others[place % LEAF :]]
            for place, value, others in zip(places, values, layer.others, strict=True)
        ]
        places = [place // LEAF for place in places]
        rows: list[list[Row]] = [[[part for value in leaf for part in (value.a, value.b)]] for leaf in leaves]
        check_opening(f"layer {number}", layer.root, [size // LEAF], places, Opening(rows, layer.siblings))

        # Slot `s` of leaf `j` stands at `ω(n)^rev(16·j + s, n)`, which is `ω(n)^rev(16·j, n)·ω(16)^rev(s, 16)`.
        starts = [stands_at(LEAF * place, size) for place in places]
        values = [
            interpolate([start * slot % P for slot in slots], leaf, delta)
            for start, leaf in zip(starts, leaves, strict=True)
        ]
        size //= LEAF

    for number, (place, value) in enumerate(zip(places, values, strict=True)):
        expected = evaluate(proof.final, stands_at(place, size))
        require(value == expected, "final polynomial", f"query {number} does not lie on it")
