"""Takes the seal and the proof out of an evidence file, unchecked: "Evidence file" in docs/reference/formats.md."""

import json
from typing import Any

from refusal import Reader


class EvidenceReader(Reader):
    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "big")

    def entry(self) -> list[bytes]:
        """An included entry's parts, or the digests of those that are withheld."""
        self.take(82)
        parts = [self.take(32) if self.unsigned(1) else self.bytes_() for _ in range(self.unsigned(4))]
        self.take(32 * self.unsigned(4))
        return parts


def seal_and_proof(evidence: bytes) -> tuple[dict[str, Any], bytes]:
    read = EvidenceReader(evidence, "evidence")
    read.take(1 + 18)
    _key, _checkpoint = read.bytes_(), read.bytes_()
    _law, _closing, seal = read.entry(), read.entry(), read.entry()
    _cosignatures = [read.entry() for _ in range(read.unsigned(4))]
    proof = read.bytes_()
    read.take(32)
    read.finish()
    return json.loads(seal[0]), proof
