"""That the claims meet the circuit: "Step 5: the constraints" in docs/design/protocol.md."""

from collections.abc import Iterator

from circuit import Circuit, Table
from field import ONE, ZERO, Ext, P, U, evaluate, omega
from layout import CHUNK_MASK, Layout, groups_of
from proof import Claims, Proof
from refusal import require


def pairs(claims: dict[int, Ext]) -> list[Ext]:
    """Two columns hold the coordinates of one element of the extension."""
    return [claims[column] + U * claims[column + 1] for column in range(0, len(claims), 2)]


def row_polynomials(rows: int, height: int, y: Ext) -> tuple[Ext, list[Ext]]:
    """At `y`: `Z`, which is 0 in every row, and each `L(r)`, which is 1 in row `r` and 0 in the others."""
    g, scale = omega(height), (y**height - 1) / Ext(height)
    vanishing, lagrange, place = ONE, [], 1
    for _ in range(rows):
        distance = y - place
        vanishing *= distance
        lagrange.append(scale * place / distance)
        place = place * g % P
    return vanishing, lagrange


def node_values(table: Table, trace: Claims, lagrange: list[Ext]) -> list[Ext]:
    publics = [
        sum((weight * value for weight, value in zip(lagrange, public.values(table.rows), strict=True) if value), ZERO)
        for public in table.publics
    ]
    values: list[Ext] = []
    for node in table.nodes:
        match node.operation, node.operands:
            case "constant", [constant]:
                values.append(Ext(constant))
            case "cell", [column]:
                values.append(trace.at_point[column])
            case "previous", [column]:
                values.append(trace.row_before[column])
            case "public", [column]:
                values.append(publics[column])
            case "add", [a, b]:
                values.append(values[a] + values[b])
            case "sub", [a, b]:
                values.append(values[a] - values[b])
            case "mul", [a, b]:
                values.append(values[a] * values[b])
    return values


def table_terms(table: Table, height: int, y: Ext, trace: Claims, sums: Claims, beta: Ext, gamma: Ext) -> Iterator[Ext]:
    vanishing, lagrange = row_polynomials(table.rows, height, y)
    values = node_values(table, trace, lagrange)
    for constraint in table.constraints:
        yield values[constraint.node] * (y - 1 if constraint.skip_first else ONE) / vanishing

    # The first pair of columns is the sum over all later rows. So the first group's share is what that sum
    # falls by in this row, less the other groups' shares. After the last row, the sum counts as 0.
    [before] = pairs(sums.row_before)
    later, *others = pairs(sums.at_point)
    first = before - (1 - lagrange[-1]) * later - sum(others, ZERO)
    for share, group in zip([first, *others], groups_of(table), strict=True):
        numerator, denominator = ZERO, ONE
        for lookup in group:
            fingerprint = ONE
            for node in lookup.nodes:
                fingerprint = fingerprint * beta + values[node]
            numerator = numerator * (gamma + fingerprint) + values[lookup.multiplicity] * denominator
            denominator *= gamma + fingerprint
        yield (share * denominator - numerator) / vanishing


def check_constraints(circuit: Circuit, layout: Layout, proof: Proof, beta: Ext, gamma: Ext, lam: Ext, z: Ext) -> None:
    traces, lookups, [quotient] = proof.claims
    terms: list[Ext] = []
    for table, matrix, trace, sums in zip(circuit.tables, layout.trees[0], traces, lookups, strict=True):
        y = z ** (layout.height // matrix.height)
        terms += table_terms(table, matrix.height, y, trace, sums, beta, gamma)
    # The row before row 0 holds a table's total, and the totals must cancel.
    terms.append(sum((pairs(sums.row_before)[0] for sums in lookups), ZERO) / (z - 1))

    claimed = evaluate(pairs(quotient.at_point), z ** (layout.height - CHUNK_MASK))
    require(evaluate(terms, lam) == claimed, "constraints", "the terms do not add up to the quotient at the point")
