"""What a proof says of its steps, and the rules for that: "The file" and "Verifying" in docs/design/proof.md."""

import json
from dataclasses import dataclass
from itertools import groupby

from block import Block, read_block
from field import pow2
from refusal import Reader, require

ANCHORS = ["first", "gap", "restart", "change of law", "overflow"]
VIOLATIONS = ["formula", "input", "bounds", "initial", "slack", "overflow"]
FROM_A_LINK = 255


@dataclass
class Law:
    """What the rules need of a compiled law."""

    digest: bytes
    decimals: int
    fields: list[str]
    requirements: int
    has_signals: bool
    reports_signals: bool
    max_age: int
    max_interval: int | None
    size: int
    memory_words: int


def read_law(text: str) -> Law:
    """From what `circuit law` prints."""
    law = json.loads(text)
    graph = law["graph"]
    return Law(
        digest=bytes.fromhex(law["digest"]),
        decimals=law["decimals"],
        fields=law["fields"],
        requirements=len(law["requirements"]),
        has_signals=bool(graph["signals"]),
        reports_signals=any(signal["reported"] for signal in graph["signals"]),
        max_age=graph["max_age"],
        max_interval=graph["max_interval"],
        size=sum(size_of(node["op"]) for node in graph["nodes"]),
        memory_words=sum(tape["steps"] for tape in graph["tapes"]),
    )


def size_of(operation: object) -> int:
    match operation:
        case {"field": _}:
            return 4
        case {"curve": {"pieces": pieces}}:
            return len(pieces)
        case {"sum": _}:
            return 0
    return 1


@dataclass
class Link:
    """What a step leaves to the next."""

    age: int
    memory: bytes
    time: int


@dataclass
class Violations:
    steps: range  # counted from the stretch's first
    cause: str
    broken: int


@dataclass
class Signed:
    steps: range
    place: int
    block: Block


@dataclass
class Stretch:
    controller: str
    window: int
    run: int
    steps: range
    start: str | Link  # an anchor's cause, or a link
    times: tuple[int, int]  # zeros unless the law is sampled
    violations: list[Violations]
    signed: list[Signed]
    closing_memory: bytes | None

    def closing_link(self, law: Law) -> Link | None:
        age = len(self.steps) + (self.start.age if isinstance(self.start, Link) else 0)
        return Link(min(age, law.max_age), self.closing_memory, self.times[1]) if self.closing_memory else None


class FileReader(Reader):
    def time(self) -> int:
        return int.from_bytes(self.take(8), "little", signed=True)

    def steps(self, first_size: int = 4) -> range:
        first = self.unsigned(first_size)
        return range(first, first + self.unsigned(4))

    def cause(self, causes: list[str], number: int) -> str:
        require(number < len(causes), self.check, f"{number} is no cause")
        return causes[number]

    def stretch(self, sampled: bool) -> Stretch:
        controller, window, run, steps = self.text(), self.unsigned(8), self.unsigned(4), self.steps(first_size=8)
        start: str | Link
        if (cause := self.unsigned(1)) == FROM_A_LINK:
            start = Link(self.unsigned(8), self.take(32), self.time() if sampled else 0)
        else:
            start = self.cause(ANCHORS, cause)
        times = (self.time(), self.time()) if sampled else (0, 0)
        violations = [
            Violations(self.steps(), self.cause(VIOLATIONS, self.unsigned(1)), self.unsigned(8))
            for _ in range(self.unsigned(4))
        ]
        signed = [Signed(self.steps(), self.unsigned(4), read_block(self.bytes_())) for _ in range(self.unsigned(4))]
        overflows = bool(violations) and violations[-1].cause == "overflow"
        closing_memory = None if overflows else self.take(32)
        return Stretch(controller, window, run, steps, start, times, violations, signed, closing_memory)


def check_runs(runs: list[range], stretch: Stretch, check: str) -> None:
    end = 0
    for run in runs:
        require(end <= run.start < run.stop <= len(stretch.steps), check, "a run is empty, out of order or outside")
        end = run.stop


def check_stretch(stretch: Stretch, law: Law) -> None:
    require(stretch.steps.start < stretch.steps.stop <= 2**64, "stretch", "it has no steps, or one beyond 2^64")
    times = list(stretch.times)
    if isinstance(link := stretch.start, Link):
        require(stretch.steps.start > 0, "link", "it is before step 0")
        require(1 <= link.age <= law.max_age, "link", f"its age is not from 1 to {law.max_age}")
        if law.max_interval is not None:
            require(1 <= times[0] - link.time <= law.max_interval, "times", "the first step does not follow its link")
        times.append(link.time)
    require(all(abs(time) <= 2**54 for time in times), "times", "a time is beyond ±2^54")

    check_runs([violations.steps for violations in stretch.violations], stretch, "violations")
    for violations in stretch.violations:
        require(violations.broken >> law.requirements == 0, "violations", "the law has no such requirement")
        if violations.cause == "overflow":
            last_alone = violations.steps.start == len(stretch.steps) - 1
            require(last_alone and not violations.broken, "violations", "an overflow is not the last step alone")
        elif violations.cause == "slack":
            require(law.has_signals, "violations", "this law has no signal, and so no slack")
        elif not law.reports_signals:
            possible = violations.broken != 0 if violations.cause == "formula" else violations.cause == "input"
            require(possible, "violations", f"this law has no such violation of {violations.cause}")

    check_runs([signed.steps for signed in stretch.signed], stretch, "signed steps")
    for signed in stretch.signed:
        block = signed.block
        require(signed.place + len(signed.steps) <= block.steps, "signed steps", "a run does not lie in its block")
        require(block.controller == stretch.controller, "signed steps", "a block is another controller's")
        require(block.decimals == law.decimals, "signed steps", "a block has other decimals than the law")
        require(set(law.fields) <= set(block.fields), "signed steps", "a block lacks a field of the law")
        require(block.has_times or law.max_interval is None, "signed steps", "a block has no times")


def check_limits(stretches: list[Stretch], law: Law) -> None:
    """What one part may hold."""
    blocks = [block for stretch in stretches for block, _ in groupby(signed.block for signed in stretch.signed)]
    field_lists = {tuple(block.fields.items()) for block in blocks}
    hashed = [block.words() for block in blocks] + [law.memory_words] * (2 * len(stretches) if law.memory_words else 0)
    for what, count, most in (
        ("steps", sum(len(stretch.steps) for stretch in stretches), 65536 // pow2(-(-law.size // 160))),
        ("words of memory", 2 * len(stretches) * max(law.memory_words, 1), 65536),
        ("steps in blocks", sum(block.steps for block in blocks), 65536),
        ("permutations", sum(-(-(4 + words) // 8) for words in hashed), 21845),
        ("lists of fields", len(field_lists), 8),
        ("fields in blocks", sum(map(len, field_lists)), 256),
    ):
        require(count <= most, "limits", f"a part has {count} {what}, and may have {most}")


def match_links(stretches: list[Stretch], law: Law) -> int:
    """Gives how many links have both sides among these stretches. A link is a hash of what is compared here."""
    ends = {(stretch.controller, stretch.run, stretch.steps.stop): stretch for stretch in stretches}
    matched = 0
    for stretch in stretches:
        before = ends.get((stretch.controller, stretch.run, stretch.steps.start))
        if before and isinstance(stretch.start, Link):
            same = stretch.start == before.closing_link(law)
            require(same, "links", f"step {stretch.steps.start} does not go on from what the step before left")
            matched += 1
    return matched
