"""The field, its extension and the hash: "Notation" in docs/design/protocol.md."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from blake3 import blake3

P = 2**64 - 2**32 + 1


class Ext:
    """`a + b·u`, with `u² = 7`. A plain integer stands for an element of the field."""

    __slots__ = ("a", "b")

    def __init__(self, a: int, b: int = 0) -> None:
        self.a, self.b = a % P, b % P

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ext) and (self.a, self.b) == (other.a, other.b)

    def __add__(self, other: Ext | int) -> Ext:
        if isinstance(other, int):
            return Ext(self.a + other, self.b)
        return Ext(self.a + other.a, self.b + other.b)

    def __sub__(self, other: Ext | int) -> Ext:
        if isinstance(other, int):
            return Ext(self.a - other, self.b)
        return Ext(self.a - other.a, self.b - other.b)

    def __rsub__(self, other: int) -> Ext:
        return Ext(other - self.a, -self.b)

    def __mul__(self, other: Ext | int) -> Ext:
        if isinstance(other, int):
            return Ext(self.a * other, self.b * other)
        return Ext(self.a * other.a + 7 * self.b * other.b, self.a * other.b + self.b * other.a)

    def __truediv__(self, other: Ext) -> Ext:
        norm = other.a * other.a - 7 * other.b * other.b
        return self * Ext(other.a, -other.b) * pow(norm, -1, P)

    def __pow__(self, exponent: int) -> Ext:
        result = ONE
        for bit in f"{exponent:b}":
            result = result * result * (self if bit == "1" else 1)
        return result

    def __bytes__(self) -> bytes:
        return words([self.a, self.b])


ZERO, ONE, U = Ext(0), Ext(1), Ext(0, 1)


def evaluate(coefficients: Sequence[Ext], x: Ext | int) -> Ext:
    """`Σ coefficients[i]·x^i`."""
    result = ZERO
    for coefficient in reversed(coefficients):
        result = result * x + coefficient
    return result


def omega(n: int) -> int:
    return pow(0x185629DCDA58878C, 2**32 // n, P)


def log2(n: int) -> int:
    return n.bit_length() - 1


def pow2(n: int) -> int:
    return 1 << (n - 1).bit_length()


def stands_at(i: int, n: int) -> int:
    """`ω(n)^rev(i, n)`: where place `i` of `n` stands."""
    return pow(omega(n), int(f"{i:0{log2(n)}b}"[::-1], 2), P)


def words(numbers: Iterable[int]) -> bytes:
    return b"".join(number.to_bytes(8, "little") for number in numbers)


def hashed(data: bytes) -> bytes:
    digest: bytes = blake3(data).digest()
    return digest
