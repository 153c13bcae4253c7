"""A whole proof file: "The file" and "Verifying" in docs/design/proof.md."""

from dataclasses import dataclass
from hashlib import sha3_256

from circuit import Circuit
from refusal import Reader, require
from stark import verify_stark
from statement import FileReader, Law, Stretch, check_limits, check_stretch, match_links


def h(*items: bytes) -> bytes:
    return sha3_256(b"".join(items)).digest()


@dataclass
class Part:
    head: bytes
    stretches: list[Stretch]
    context: bytes
    stark: bytes


@dataclass
class ProofFile:
    chain: bytes
    parts: list[Part]

    def stretches(self) -> list[Stretch]:
        return [stretch for part in self.parts for stretch in part.stretches]


def law_text(read: Reader) -> str:
    """Reads the start of a file."""
    require(len(read.data) <= 2**30, "file", "it is larger than 1 GiB")
    require(read.take(16) == b"gridseal proof\n\x02", "file", "it is not a proof of format 2")
    return read.text()


def read_file(data: bytes, law: Law) -> ProofFile:
    """Steps 1 and 2, and step 4: all that needs no circuit."""
    read = FileReader(data, "file")
    law_text(read)
    file = ProofFile(chain=read.take(32), parts=[])
    context, last = h(data[: read.at]), 0
    while not last:
        start = read.at
        last, count = read.unsigned(1), read.unsigned(4)
        require(last <= 1 and count > 0, "file", f"the head at byte {start} has a wrong flag or no stretch")
        stretches = [read.stretch(sampled=law.max_interval is not None) for _ in range(count)]
        check_limits(stretches, law)
        head = data[start : read.at]
        context = h(b"gridseal part 2", context, h(head))
        file.parts.append(Part(head, stretches, context, read.bytes_()))
    read.finish()
    for stretch in file.stretches():
        check_stretch(stretch, law)
    match_links(file.stretches(), law)
    return file


def verify_parts(file: ProofFile, law: Law, circuits: list[Circuit]) -> bytes:
    """Step 3. Gives the commitment that a seal names."""
    require(len(circuits) == len(file.parts), "context", f"{len(file.parts)} parts have {len(circuits)} circuits")
    commitment = law.digest
    for number, (part, circuit) in enumerate(zip(file.parts, circuits, strict=True)):
        require(circuit.context == part.context, "context", f"circuit {number} belongs to another statement")
        commitment = h(b"gridseal commitment 2", commitment, h(part.head), verify_stark(circuit, part.stark))
    return commitment
