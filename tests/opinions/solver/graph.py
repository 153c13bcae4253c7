"""The meaning of a law's graph, in the integers, as `control/src/law/graph.rs` describes it."""

from collections.abc import Callable

import z3  # type: ignore[import-untyped, import-not-found, unused-ignore]
from circuit import Json
from field import Integer, Span, Term, between


def span(interval: Json) -> Span:
    return interval["min"], interval["max"]


def operation(node: Json) -> tuple[str, Json]:
    return (node["op"], None) if isinstance(node["op"], str) else next(iter(node["op"].items()))


def bit(condition: Term) -> Term:
    return z3.If(condition, 1, 0)


def greater(left: Term, right: Term) -> Term:
    return z3.If(left >= right, left, right)


def lesser(left: Term, right: Term) -> Term:
    return z3.If(left <= right, left, right)


def floor(dividend: Term, divisor: int) -> Term:
    return dividend // divisor if isinstance(dividend, int) else dividend / divisor if divisor > 1 else dividend


class Step:
    """One step, given the term of each node. Those that it reads are taken to be within their ranges."""

    def __init__(self, graph: Json, node: Callable[[int], Term], age: int) -> None:
        self.graph, self.node, self.age = graph, node, age

    def form(self, form: Json) -> Integer:
        total = Integer.of(form["constant"])
        for place, factor in form["terms"]:
            total += Integer(self.node(place), *span(self.graph["nodes"][place]["range"])) * Integer.of(factor)
        return total

    def computed(self, kind: str, of: Json) -> Term:
        """The value of any node but a field, a delay or `dt`."""
        match kind:
            case "aged":
                return int(self.age >= of)
            case "sum":
                return self.form(of).term
            case "max":
                return greater(self.form(of[0]).term, self.form(of[1]).term)
            case "at_least_zero":
                return bit(self.form(of).term >= 0)
            case "is_zero":
                return bit(self.form(of).term == 0)
            case "product":
                return (self.form(of[0]) * self.form(of[1])).term
            case "select":
                condition, then, otherwise = (self.form(of[part]).term for part in ("condition", "then", "otherwise"))
                return z3.If(condition != 0, then, otherwise)
            case "floor":
                return floor(self.form(of["of"]).term, of["divisor"])
            case "curve":
                x, value = self.form(of["x"]).term, None
                for piece in of["pieces"]:
                    line = floor(piece["slope"] * x + piece["offset"], piece["divisor"])
                    value = line if value is None else z3.If(x >= piece["from"], line, value)
                return value
        raise ValueError(f"{kind} is a new kind of node")

    def cause(self, signal: Json, is_step_zero: bool) -> str:
        """What it is called if a reported signal does not follow."""
        if is_step_zero and signal["initial"] is not None:
            return "initial"
        is_known = all(signal[key]["age"] <= self.age for key in ("formula", "lower", "upper") if signal[key])
        return "formula" if is_known else "bounds"

    def follows(self, signal: Json, is_step_zero: bool) -> Term:
        """That a reported signal is within its margin."""
        own = target = self.node(signal["value"]) * signal["scale"]
        parts = {key: signal[key] for key in ("formula", "lower", "upper") if signal[key]}
        known = {key: self.form(part["form"]).term for key, part in parts.items() if part["age"] <= self.age}
        if is_step_zero and signal["initial"] is not None:
            target = signal["initial"]
        elif len(known) == len(parts):
            target = known["formula"]
        for key, limit in ("lower", greater), ("upper", lesser):
            target = limit(target, known[key]) if key in known else target
        return between(own - target, span(signal["margin"]))
