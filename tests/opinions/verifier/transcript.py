"""Where challenges come from: "The transcript" in docs/design/protocol.md."""

from typing import SupportsBytes

from circuit import Circuit
from field import Ext, P, hashed, words


class Transcript:
    def __init__(self, circuit: Circuit) -> None:
        self.state = b"gridseal stark 2" + circuit.context + circuit.digest()

    def absorb(self, *items: SupportsBytes) -> None:
        self.state += b"".join(map(bytes, items))

    def word(self) -> int:
        self.state = hashed(self.state)
        return int.from_bytes(self.state[:8], "little")

    def element(self) -> int:
        while (word := self.word()) >= P:
            pass
        return word

    def challenge(self) -> Ext:
        return Ext(self.element(), self.element())

    def shows_work(self, nonce: int, bits: int) -> bool:
        self.state = hashed(self.state) + words([nonce]) + bytes(24)
        return self.word() % (1 << bits) == 0
