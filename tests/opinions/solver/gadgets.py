"""Small laws that between them have every kind of gadget. A signal that nothing reads must still be determined."""

from dataclasses import dataclass, field


@dataclass
class Gadget:
    name: str
    body: str
    misreading: tuple[str, str]  # A slight change to the text, which must be found to differ from the graph.
    fields: list[tuple[str, int]] = field(default_factory=list)  # The names and widths in its signed blocks.

    @property
    def text(self) -> str:
        return f'name = "gadget"\ndecimals = 1\n{self.body}'


def computed(formula: str, more: str = "") -> str:
    return f'[[signal]]\nname = "s"\nformula = "{formula}"\nreported = false\n{more}\n'


def required(that: str, more: str = "") -> str:
    return f'[[require]]\nname = "r"\nthat = "{that}"\n{more}\n'


def reported(formula: str, more: str) -> str:
    return f'[[signal]]\nname = "q"\nformula = "{formula}"\ntolerance = 0.2\n{more}\n'


X = "inputs = { x = [-2, 5] }\n"
XY = "inputs = { x = [-2, 5], y = [0, 3] }\n"
XYZ = "inputs = { x = [-2, 5], y = [0, 3], z = [0, 1] }\n"
WIDE = "inputs = { x = [-900, 4000] }\n"
SAMPLED = 'max_interval = "3s"\n'
LOW = required("x < 1")

GADGETS = [
    Gadget("sum and comparison", WIDE + required("2 * x - 0.5 >= x / 3"), (">=", ">")),
    Gadget("is zero", XY + required("x != y"), ("!=", "<")),
    Gadget("max", XY + computed("max(x, 2 * y)") + LOW, ("max", "min")),
    Gadget("product with rounding", XY + computed("x * y") + LOW, ("x * y", "x * y - 0.1")),
    Gadget("floor", WIDE + computed("x / 6") + LOW, ("x / 6", "x / 6 - 0.001")),
    Gadget("select", XY + computed("if(y, x, 2 * x + 1)") + LOW, ("if(y", "if(y > 0")),
    Gadget("curve", X + computed("curve(x, [-1, 2], [2, 0], [3, 4])") + LOW, ("[3, 4]", "[3, 4.1]")),
    Gadget("short delay", X + required("x <= prev(x)"), ("prev(x)", "prev(x, 2)")),
    Gadget("long delays", X + required("prev(x, 2) <= prev(x, 4)"), ("x, 4", "x, 3")),
    Gadget("folds", X + required("sum_over(x, 3) <= max_over(x, 3)"), ("max_over(x, 3", "max_over(x, 2")),
    Gadget("start", X + computed("prev(s) + x", 'start = "1"\nlower = 0\nupper = 9') + LOW, ('"1"', '"2"')),
    Gadget("dt", SAMPLED + X + required("dt <= x"), ("<=", "<")),
    Gadget("held", SAMPLED + X + required("held(x > 1) <= 2"), ("<= 2", "<= 2.001")),
    Gadget("grace in steps", X + required("x < 1", 'when = "x < 4"\ngrace = 2'), ("grace = 2", "grace = 3")),
    Gadget("grace in time", SAMPLED + X + required("x < 1", 'grace = "4s"'), ('"4s"', '"4001ms"')),
    Gadget(
        "tolerance and clamps", X + reported("prev(q) / 2 + x", "lower = -1\nupper = 4\ninitial = 1"), ("0.2", "0.3")
    ),
    Gadget("moving clamps", XY + reported("x / 3", 'lower = "prev(q) / 3 - 1"\nupper = "y / 3"'), ("- 1", "- 1.1")),
    Gadget(
        "packing", SAMPLED + XYZ + LOW, ("x < 1", "x <= 1"), [("y", 5), ("other", 5), ("x", 9), ("z", 8), ("last", 3)]
    ),
]
