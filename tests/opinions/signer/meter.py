"""A meter's signer, written from docs/reference/signing-format.md alone.

It keeps its index and last digest in memory. Firmware must keep them, and each block, across restarts.
"""

import base64
import hashlib
from dataclasses import dataclass

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from digest import digest

TIME_BITS = 44


@dataclass
class Step:
    number: int | None
    time: int | None  # milliseconds since 1970
    values: list[int]  # in units of the last decimal


@dataclass
class Block:
    words: list[int]
    digest: bytes
    header: bytes
    signature: bytes
    message: bytes


def little(number: int, size: int) -> bytes:
    return number.to_bytes(size, "little")


def name(text: str) -> bytes:
    return little(len(text.encode()), 1) + text.encode()


def secret_from(text: str) -> bytes:
    """The secret key in a file of `gridseal keygen`."""
    return base64.b64decode(text.split("+", 4)[4])[1:]


class Meter:
    def __init__(self, secret: bytes, controller: str, decimals: int, fields: dict[str, int]) -> None:
        """`fields` gives each field's width in bits."""
        self.key = Ed25519PrivateKey.from_private_bytes(secret)
        self.public: bytes = self.key.public_key().public_bytes_raw()
        self.controller, self.decimals, self.fields = controller, decimals, fields
        self.index, self.last_digest = 0, bytes(32)

    def public_text(self, key_name: str) -> str:
        key_id = hashlib.sha256(key_name.encode() + b"\n\x01" + self.public).hexdigest()[:8]
        return "+".join([key_name, key_id, base64.b64encode(b"\x01" + self.public).decode()])

    def words_of(self, step: Step) -> list[int]:
        words, used = [step.time or 0], TIME_BITS
        for value, bits in zip(step.values, self.fields.values(), strict=True):
            code = min(max(value + 2 ** (bits - 1), 0), 2**bits - 1)
            if used + bits > 63:
                words.append(0)
                used = 0
            words[-1] |= code << used
            used += bits
        return words

    def header_of(self, run: str, steps: list[Step], block_digest: bytes) -> bytes:
        first, last = steps[0], steps[-1]
        numbers = [] if first.number is None else [first.number]
        times = [] if first.time is None or last.time is None else [first.time, last.time]
        return b"".join(
            [
                b"\0gridseal block 1\0",
                name(self.controller),
                name(run),
                little(self.index, 8),
                self.last_digest,
                little(len(steps), 4),
                little(1 * bool(numbers) + 2 * bool(times), 1),
                *(little(number, 8) for number in numbers + times),
                little(self.decimals, 1),
                little(len(self.fields), 2),
                *(name(field) + little(bits, 1) for field, bits in self.fields.items()),
                block_digest,
            ]
        )

    def sign(self, steps: list[Step], salt: bytes, run: str = "") -> Block:
        """Makes the next block, of steps that follow each other. The salt is 32 fresh random bytes."""
        words = [word for step in steps for word in self.words_of(step)]
        block_digest = digest(salt, words)
        header = self.header_of(run, steps, block_digest)
        signature = self.key.sign(header)
        self.index, self.last_digest = self.index + 1, block_digest
        message = header + self.public + signature + salt + b"".join(little(word, 8) for word in words)
        return Block(words, block_digest, header, signature, message)
