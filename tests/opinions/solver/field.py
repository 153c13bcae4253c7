"""Polynomials over the Goldilocks field, and what z3 is told of them.

A cell is the one integer of its residue class between -P/2 and P/2. Nothing else is taken for granted: a polynomial
is 0 in the field when it is any multiple of P that its cells' bounds let it reach.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, TypeAlias

import z3  # type: ignore[import-untyped, import-not-found, unused-ignore]

P = 2**64 - 2**32 + 1
ANY = (-(P // 2), P // 2)

Term: TypeAlias = Any  # One of z3's, which has no types.
Span: TypeAlias = tuple[int, int]
Bounds: TypeAlias = Mapping[str, Span]
Atom: TypeAlias = "str | tuple[Poly, Poly]"


def centred(number: int) -> int:
    return (number + P // 2) % P - P // 2


@cache
def variable(name: str) -> Term:
    return z3.Int(name)


def between(term: Term, span: Span) -> Term:
    return z3.BoolVal(span[0] <= term <= span[1]) if isinstance(term, int) else z3.And(span[0] <= term, term <= span[1])


@dataclass(frozen=True)
class Integer:
    """A term, with bounds that follow from those of its cells."""

    term: Term
    least: int
    most: int

    @staticmethod
    def of(number: int) -> "Integer":
        return Integer(number, number, number)

    def __add__(self, other: "Integer") -> "Integer":
        return Integer(self.term + other.term, self.least + other.least, self.most + other.most)

    def __mul__(self, other: "Integer") -> "Integer":
        ends = [left * right for left in (self.least, self.most) for right in (other.least, other.most)]
        narrow, wide = sorted([self, other], key=lambda factor: factor.most - factor.least)
        term = narrow.least * wide.term
        if narrow.most - narrow.least > 4:
            term = self.term * other.term
        else:  # Splitting on a flag keeps the problem linear.
            for value in range(narrow.least + 1, narrow.most + 1):
                term = z3.If(narrow.term == value, value * wide.term, term)
        return Integer(term, min(ends), max(ends))


@dataclass(frozen=True)
class Poly:
    """A constant, and multiples of cells and of products."""

    constant: int = 0
    terms: tuple[tuple[Atom, int], ...] = ()

    @staticmethod
    def cell(name: str) -> "Poly":
        return Poly(0, ((name, 1),))

    def __add__(self, other: "Poly") -> "Poly":
        terms = dict(self.terms)
        for atom, factor in other.terms:
            terms[atom] = centred(terms.get(atom, 0) + factor)
        return Poly(centred(self.constant + other.constant), tuple(term for term in terms.items() if term[1]))

    def __sub__(self, other: "Poly") -> "Poly":
        return self + other * Poly(-1)

    def __mul__(self, other: "Poly") -> "Poly":
        if self.terms and other.terms:
            return Poly(0, (((self, other), 1),))
        rest, factor = (self, other.constant) if self.terms else (other, self.constant)
        terms = tuple((atom, centred(own * factor)) for atom, own in rest.terms if factor)
        return Poly(centred(rest.constant * factor), terms)

    @cached_property
    def cells(self) -> tuple[str, ...]:
        each = ([atom] if isinstance(atom, str) else atom[0].cells + atom[1].cells for atom, _ in self.terms)
        return tuple(dict.fromkeys(cell for cells in each for cell in cells))

    def factors(self) -> list["Poly"]:
        """In a field, it is 0 just when one of these is."""
        match self.constant, self.terms:
            case 0, [((Poly() as left, Poly() as right), _)]:
                return left.factors() + right.factors()
        return [self]

    def value(self, of: Callable[[str], int]) -> int:
        atoms = (
            factor * (of(atom) if isinstance(atom, str) else atom[0].value(of) * atom[1].value(of))
            for atom, factor in self.terms
        )
        return (self.constant + sum(atoms)) % P

    def lifted(self, bounds: Bounds) -> Integer:
        """An integer of its residue class."""
        total = Integer.of(self.constant)
        for atom, factor in self.terms:
            if isinstance(atom, str):
                own = Integer(variable(atom), *bounds.get(atom, ANY))
            else:
                own = atom[0].lifted(bounds) * atom[1].lifted(bounds)
            total += own if factor == 1 else own * Integer.of(factor)
        return total

    def at_most(self, most: int, bounds: Bounds) -> Term:
        """That it is one of the field's elements from 0 to `most`."""
        own = self.lifted(bounds)
        first, last = -((most - own.least) // P), own.most // P
        if last - first > 2:
            return own.term % P <= most
        return z3.Or([between(own.term, (k * P, k * P + most)) for k in range(first, last + 1)])

    def is_zero(self, bounds: Bounds) -> Term:
        return z3.Or([factor.at_most(0, bounds) for factor in self.factors()])


@dataclass(frozen=True)
class Fact:
    """What the circuit asks in one place: that `poly` is 0, or that the pair (`tag`, `poly`) is in `ranges`."""

    names: tuple[str, ...]  # Its constraint or lookup; on the bus, the sender's and the receiver's.
    poly: Poly
    tag: Poly = Poly()
    ranges: tuple[tuple[int, int], ...] = ()  # Each range's tag and greatest value.

    @property
    def cells(self) -> tuple[str, ...]:
        return self.poly.cells + self.tag.cells

    def formula(self, bounds: Bounds) -> Term:
        if not self.ranges:
            return self.poly.is_zero(bounds)
        tags = self.tag.lifted(bounds)
        near = [(tag, most) for tag, most in self.ranges if (tag - tags.least) % P <= tags.most - tags.least]
        return z3.Or(
            [z3.And((self.tag - Poly(tag)).is_zero(bounds), self.poly.at_most(most, bounds)) for tag, most in near]
        )

    def holds(self, of: Callable[[str], int]) -> bool:
        """The same as `formula`, in plain arithmetic."""
        return self.poly.value(of) <= dict(self.ranges or [(0, 0)]).get(self.tag.value(of), -1)

    def confines(self) -> tuple[str, Span] | None:
        """The bounds of a cell that is looked up by itself, or held to a few values such as 0 and 1."""
        parts = [self.poly] if self.ranges else self.poly.factors()
        if len(self.poly.cells) != 1 or any(part.terms != ((self.poly.cells[0], 1),) for part in parts):
            return None
        roots = [-part.constant for part in parts]
        most = max(roots) + max((most for _, most in self.ranges), default=0)
        return (self.poly.cells[0], (min(roots), most)) if most <= ANY[1] else None


@cache
def formula(fact: Fact, spans: tuple[Span, ...]) -> Term:
    return fact.formula(dict(zip(fact.cells, spans, strict=True)))


@cache
def confined(cell: str, span: Span) -> Term:
    return between(variable(cell), span)


def hypotheses(facts: Iterable[Fact], known: Bounds) -> list[Term]:
    """That `facts` hold in the field, of cells that are within the `known` bounds."""
    facts, bounds = list(facts), dict(known)
    for cell, (least, most) in filter(None, (fact.confines() for fact in facts)):
        before = bounds.get(cell, ANY)
        bounds[cell] = (max(least, before[0]), min(most, before[1]))
    cells = dict.fromkeys([*bounds, *(cell for fact in facts for cell in fact.cells)])
    formulas = [formula(fact, tuple(bounds.get(cell, ANY) for cell in fact.cells)) for fact in facts]
    return [confined(cell, bounds.get(cell, ANY)) for cell in cells] + formulas


class Undecided(Exception):
    """z3 gave up."""


def example(formulas: list[Term], effort: int) -> Callable[[str], int] | None:
    """Values that meet `formulas`, if there are any. `effort` counts z3's own steps, which load does not change."""
    solver = z3.SimpleSolver()
    solver.set(rlimit=effort, timeout=60_000, ctrl_c=False)
    solver.add(formulas)
    answer = solver.check()
    if answer == z3.unknown:
        raise Undecided
    if answer == z3.unsat:
        return None
    model = solver.model()
    return lambda name: int(model.eval(variable(name), model_completion=True).as_long())
