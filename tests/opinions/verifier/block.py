"""A signed block as a proof holds it: "The header" in docs/reference/signing-format.md, then key and signature."""

from dataclasses import dataclass

from field import P
from refusal import Reader, require


@dataclass
class Block:
    data: bytes
    controller: str
    steps: int
    has_times: bool
    decimals: int
    fields: dict[str, int]  # with their widths in bits

    def words(self) -> int:
        per_step, used = 1, 44
        for bits in self.fields.values():
            per_step, used = (per_step, used + bits) if used + bits <= 63 else (per_step + 1, bits)
        return per_step * self.steps


def read_block(data: bytes) -> Block:
    read = Reader(data, "block")
    require(read.take(18) == b"\0gridseal block 1\0", "block", "it does not start as a header does")
    controller, _run = read.text(1), read.text(1)
    index, before = read.unsigned(8), read.take(32)
    require(index > 0 or before == bytes(32), "block", "the first of a chain names a block before it")
    steps, has = read.unsigned(4), read.unsigned(1)
    require(1 <= steps <= 4096 and 1 <= has <= 3, "block", "it has a wrong number or kind of steps")
    if has & 1:
        require(read.unsigned(8) + steps <= 2**63, "block", "a step's number is not below 2^63")
    if has & 2:
        first, last = read.unsigned(8), read.unsigned(8)
        least = first if has & 1 else first + steps - 1  # Without numbers, times rise.
        require(least <= last < 2**44 and (steps > 1 or first == last), "block", "its times are impossible")
    decimals = read.unsigned(1)
    count = read.unsigned(2)
    fields = {read.text(1): read.unsigned(1) for _ in range(count)}
    require(1 <= count <= 1024, "block", f"it has {count} fields")
    require(len(fields) == count and "" not in fields, "block", "a field's name is empty or repeated")
    require(all(2 <= bits <= 63 for bits in fields.values()), "block", "a field's width is not from 2 to 63 bits")
    require(all(read.unsigned(8) < P for _ in range(4)), "block", "a word of its digest is not below p")
    read.take(32 + 64)
    read.finish()
    return Block(data, controller, steps, bool(has & 2), decimals, fields)
