"""That opened rows are the committed ones: "Merkle openings" in docs/design/protocol.md."""

from field import hashed, words
from proof import Opening, Row
from refusal import Refused, require


def hash_of(elements: Row) -> bytes:
    data = words(elements)
    return hashed(data + bytes(-len(data) % 64))


def check_opening(check: str, root: bytes, sizes: list[int], places: list[int], opening: Opening) -> None:
    """`sizes` says how many rows each matrix has. The greatest is the size of the domain."""
    domain = max(sizes)

    # 1. What is opened of each level, by node: one row of each matrix of that size.
    opened: dict[int, dict[int, Row]] = {size: {} for size in sizes}
    for place, rows in zip(places, opening.rows, strict=True):
        for size, level in opened.items():
            joined = [cell for row, its in zip(rows, sizes, strict=True) if its == size for cell in row]
            node = place * size // domain
            require(level.setdefault(node, joined) == joined, check, f"row {node} of {size} is opened in two ways")

    # 2. The lowest level.
    size = domain
    known = {node: hash_of(row) for node, row in opened[size].items()}
    siblings = iter(opening.siblings)
    while size > 1:
        # 3. The parents.
        for node in sorted(known):
            if node ^ 1 not in known:
                if (sibling := next(siblings, None)) is None:
                    raise Refused(check, "there are too few siblings")
                known[node ^ 1] = sibling
        known = {node // 2: hashed(known[node] + known[node + 1]) for node in known if node % 2 == 0}
        size //= 2
        # 4. Shorter matrices join the tree here.
        if size in opened:
            known = {node: hashed(digest + hash_of(opened[size][node])) for node, digest in known.items()}

    # 5. The root.
    require(next(siblings, None) is None, check, "a sibling is left over")
    require(known[0] == root, check, "the rows lead to another root")
