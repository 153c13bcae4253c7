"""That a law's graph means what its text says. The text is read here, with no code of gridseal's.

Both are unrolled from an anchor, for any values within the carrying ranges and any times that the law allows.
"""

import ast
import math
import operator
import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from itertools import pairwise

import z3  # type: ignore[import-untyped, import-not-found, unused-ignore]
from circuit import Json
from field import Term, between, example, variable
from graph import Step, bit, floor, greater, lesser, operation, span

ORDERS = {"Lt": operator.lt, "LtE": operator.le, "Gt": operator.gt, "GtE": operator.ge}
ORDERS |= {"Eq": operator.eq, "NotEq": operator.ne}
MILLISECONDS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000}


class Unknown(Exception):
    """The expression reads further back than the anchor."""


@dataclass(frozen=True, eq=False)
class Exact:
    """A rational number. A constant's numerator is a plain int."""

    above: Term
    below: int = 1

    @staticmethod
    def of(number: Fraction) -> "Exact":
        return Exact(number.numerator, number.denominator)

    def joined(self, other: "Exact", join: Callable[[Term, Term], Term]) -> "Exact":
        """`join` of the numerators over a common denominator."""
        below = math.lcm(self.below, other.below)
        return Exact(join(self.above * (below // self.below), other.above * (below // other.below)), below)

    def __add__(self, other: "Exact") -> "Exact":
        return self.joined(other, operator.add)

    def __sub__(self, other: "Exact") -> "Exact":
        return self.joined(other, operator.sub)

    def __mul__(self, other: "Exact") -> "Exact":
        return Exact(self.above * other.above, self.below * other.below)

    def __truediv__(self, constant: "Exact") -> "Exact":
        return self * Exact.of(Fraction(constant.below, constant.above))

    def max(self, other: "Exact") -> "Exact":
        return self.joined(other, max if self.is_constant() and other.is_constant() else greater)

    def min(self, other: "Exact") -> "Exact":
        return self.joined(other, min if self.is_constant() and other.is_constant() else lesser)

    def is_constant(self) -> bool:
        return isinstance(self.above, int)

    def rounded(self, unit: int) -> "Exact":
        """Half up, to a whole number of 1 / `unit`."""
        scale = Fraction(unit, self.below)
        raised = self.above * scale.numerator + scale.denominator // 2
        return Exact(floor(raised, scale.denominator), unit)


FOLDS = {"min": Exact.min, "max": Exact.max, "sum": Exact.__add__}


def choose(condition: Term, then: Exact, otherwise: Exact) -> Exact:
    return then.joined(otherwise, lambda left, right: z3.If(condition, left, right))


@cache
def parse(text: object) -> ast.expr:
    """Python's grammar is the law's, but for `if`. Numbers become strings, so that they stay exact."""
    quoted = re.sub(r"(?<![\w.])[\d.]+([eE][-+]?\d+)?", r"'\g<0>'", " ".join(str(text).split()))
    return ast.parse(re.sub(r"\bif\(", "choose(", quoted), mode="eval").body


def milliseconds(text: str) -> int:
    [(number, unit)] = re.findall(r"([\d.]+) *([a-z]+)", text)
    return int(Fraction(number) * MILLISECONDS[unit])


class Text:
    """The values of a law's expressions at each step since an anchor."""

    def __init__(self, text: str) -> None:
        self.law = tomllib.loads(text, parse_float=str)
        self.unit: int = 10 ** self.law["decimals"]
        self.steps: list[dict[str, Exact]] = []
        self.known: dict[tuple[ast.expr, int], Exact] = {}

    def value(self, node: ast.expr, at: int) -> Exact:
        if at < 0:
            raise Unknown
        if (node, at) not in self.known:
            self.known[node, at] = self.compute(node, at)
        return self.known[node, at]

    def number(self, text: object) -> Fraction:
        value = self.value(parse(text), 0)
        return Fraction(value.above, value.below)

    def holds(self, node: ast.expr, at: int) -> Term:
        return self.value(node, at).above != 0

    def compute(self, node: ast.expr, at: int) -> Exact:
        match node:
            case ast.Constant(value=str(number)):
                return Exact.of(Fraction(number))
            case ast.Name(id=name) if name in self.steps[at]:
                return self.steps[at][name]
            case ast.Name():
                raise Unknown
            case ast.UnaryOp(op=ast.Not(), operand=of):
                return Exact(bit(z3.Not(self.holds(of, at))))
            case ast.UnaryOp(op=ast.USub(), operand=of):
                return Exact(0) - self.value(of, at)
            case ast.BinOp(left=left, op=ast.Mult(), right=right):
                exact = self.value(left, at) * self.value(right, at)
                are_values = all(any(isinstance(own, ast.Name) for own in ast.walk(side)) for side in (left, right))
                return exact.rounded(self.unit) if are_values else exact
            case ast.BinOp(left=left, op=op, right=right):
                join = {"Add": Exact.__add__, "Sub": Exact.__sub__, "Div": Exact.__truediv__}[type(op).__name__]
                return join(self.value(left, at), self.value(right, at))
            case ast.BoolOp(op=both, values=parts):
                return Exact(
                    bit((z3.And if isinstance(both, ast.And) else z3.Or)([self.holds(own, at) for own in parts]))
                )
            case ast.Compare(left=left, ops=ops, comparators=rest):
                links = zip(ops, pairwise(self.value(side, at) for side in [left, *rest]), strict=True)
                return Exact(bit(z3.And([a.joined(b, ORDERS[type(op).__name__]).above for op, (a, b) in links])))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self.call(name, arguments, at)
        raise SyntaxError(ast.unparse(node))

    def call(self, name: str, arguments: list[ast.expr], at: int) -> Exact:
        first, rest = arguments[0], arguments[1:]
        if name == "held":
            return self.lasted(lambda at: self.holds(first, at), at, in_time=True)
        if name == "curve":
            points = [[self.value(own, at) for own in point.elts] for point in rest if isinstance(point, ast.List)]
            x, value = self.value(first, at), points[0][1].rounded(self.unit)
            for (x0, y0), (x1, y1) in pairwise(points):
                value = choose((x - x0).above > 0, (y0 + (x - x0) * (y1 - y0) / (x1 - x0)).rounded(self.unit), value)
            return choose((x - points[-1][0]).above > 0, points[-1][1].rounded(self.unit), value)
        if name == "prev" or name.endswith("_over"):
            steps = self.value(rest[0], at) if rest else Exact(1)
            back = steps.above // steps.below
            if name == "prev":
                return self.value(first, at - back)
            return reduce(FOLDS[name[:3]], [self.value(first, at - own) for own in range(back)])
        match name, [self.value(own, at) for own in arguments]:
            case "min" | "max", values:
                return reduce(FOLDS[name], values)
            case "abs", [x]:
                return x.max(Exact(0) - x)
            case "clamp", [x, lower, upper]:
                return x.max(lower).min(upper)
            case "choose", [condition, then, otherwise]:
                return choose(condition.above != 0, then, otherwise)
        raise SyntaxError(name)

    def lasted(self, holds: Callable[[int], Term], at: int, in_time: bool) -> Exact:
        """The seconds or the steps since `holds` became true; 0 if it is false."""
        now = holds(at)
        try:
            goes_on = z3.And(now, holds(at - 1))
        except Unknown:
            return Exact(0)
        more = self.steps[at]["dt"] if in_time else Exact(1)
        return choose(goes_on, self.lasted(holds, at - 1, in_time) + more, Exact(0))

    def clause(self, table: Json, key: str, at: int) -> Exact | None:
        try:
            return self.value(parse(table[key]), at) if key in table else None
        except Unknown:
            return None

    def clamped(self, signal: Json, value: Exact, at: int) -> Exact:
        for key, limit in ("lower", Exact.max), ("upper", Exact.min):
            value = limit(value, self.clause(signal, key, at) or value)
        return value

    def exact(self, signal: Json, at: int) -> Exact | None:
        """A signal before it is rounded, if all that it reads is known."""
        value = self.clause(signal, "formula", at) or self.clause(signal, "start", at)
        are_known = all(self.clause(signal, key, at) for key in ("lower", "upper") if key in signal)
        return self.clamped(signal, value, at) if value and are_known else None

    def follows(self, signal: Json, at: int, is_step_zero: bool) -> Term:
        own, initial = self.steps[at][signal["name"]], self.clause(signal, "initial", at) if is_step_zero else None
        error = own - (
            self.clamped(signal, initial, at) if initial else self.exact(signal, at) or self.clamped(signal, own, at)
        )
        tolerance = Exact.of(self.number(signal.get("tolerance", self.law.get("tolerance"))))
        return z3.And((tolerance - error).above >= 0, (tolerance + error).above >= 0)

    def is_broken(self, rule: Json, at: int) -> Term:
        def unmet(at: int) -> Term:
            return z3.And(self.holds(parse(rule.get("when", 1)), at), z3.Not(self.holds(parse(rule["that"]), at)))

        grace = rule.get("grace", 0)
        in_time = isinstance(grace, str)
        allowed = Exact(milliseconds(grace), 1000) if in_time else Exact(grace)
        try:
            return z3.And(unmet(at), (self.lasted(unmet, at, in_time) - allowed).above >= 0)
        except Unknown:
            return z3.BoolVal(False)


def claims(source: str, exported: Json, steps: int) -> Iterator[tuple[str, list[Term]]]:
    """What the graph and the text must agree on, each with the formulas that say that they do not."""
    text, graph, rows, given = Text(source), exported["graph"], list[list[Term]](), []
    signals = {signal["name"]: signal for signal in graph["signals"]}
    for place, name in enumerate(exported["fields"][: len(graph["inputs"])]):
        least, most = (text.number(end) * text.unit for end in text.law["inputs"][name])
        yield f"the range of {name}", [z3.BoolVal(span(graph["inputs"][place]) != (math.ceil(least), math.floor(most)))]
    longest = milliseconds(text.law["max_interval"]) if "max_interval" in text.law else None
    yield "max_interval", [z3.BoolVal(longest != graph["max_interval"])]

    for at in range(steps):
        nodes, values, dt = list[Term](), dict[str, Exact](), variable(f"dt@{at}") if at else 0
        step = Step(graph, nodes.__getitem__, at)
        if at and longest:
            given.append(between(dt, (1, longest)))
            values["dt"] = Exact(dt, 1000)
        for node in graph["nodes"]:
            match operation(node):
                case "field", place:
                    name = exported["fields"][place]
                    nodes.append(variable(f"{name}@{at}"))
                    values[name] = Exact(nodes[-1], text.unit)
                    given.append(between(nodes[-1], span(node["range"])))
                case "dt", _:
                    nodes.append(dt)
                case "delay", of:
                    nodes.append(rows[at - of["steps"]][of["of"]] if at >= of["steps"] else 0)
                case kind, of:
                    nodes.append(step.computed(kind, of))
        rows.append(nodes)
        text.steps.append(values)

        for signal in text.law.get("signal", []):
            name, own = signal["name"], signals[signal["name"]]
            if signal.get("reported", True):
                for is_zero in {False, at == 0}:
                    differ = z3.Xor(text.follows(signal, at, is_zero), own["reported"] and step.follows(own, is_zero))
                    yield f"{name} at step {at}", [*given, differ]
            elif exact := text.exact(signal, at):
                yield f"{name} at step {at}", [*given, exact.rounded(text.unit).above != nodes[own["value"]]]
                # Now that the two are equal, later claims are easier with one term for both.
                values[name] = Exact(nodes[own["value"]], text.unit)
        for rule, form in zip(text.law.get("require", []), graph["broken"], strict=True):
            yield f"{rule['name']} at step {at}", [*given, bit(text.is_broken(rule, at)) != step.form(form).term]


def difference(source: str, exported: Json, steps: int, effort: int) -> str | None:
    """The first thing on which the graph and the text can disagree, within so many steps of an anchor."""
    return next((about for about, denial in claims(source, exported, steps) if example(denial, effort)), None)
