"""Has the Python verifier accept real proofs, and refuse forged ones by the right check.

usage: check.py BUILT [ARCHIVE]
  BUILT    the folder with gridseal and examples/
  ARCHIVE  an archive of signed steps, such as the one that ../signer/check.py leaves
"""

import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from block import read_block
from circuit import Circuit, read_circuit
from evidence import seal_and_proof
from forgeries import against_the_rules, impossible_headers, one_cell_circuit, other_shapes, proof_from_zeros, sections
from layout import Layout
from proof_file import ProofFile, read_file, verify_parts
from refusal import Refused
from stark import verify_stark
from statement import Law, Link, Signed, Stretch, check_limits, check_stretch, match_links
from verify import exported_circuits, exported_law, verify_file

ROOT = Path(__file__).resolve().parents[3]
# A changed transcript is noticed by the next check of work, unless a lucky nonce lets it through to the constraints.
ANOTHER_TRANSCRIPT = {"work before the lookups", "work before the point", "constraints"}

SUMMING = """
name = "summing"
decimals = 0
inputs = { x = [0, 9] }
require = [{ name = "small", that = "x + prev(x, 2) <= 16" }]
"""


def refusal(verify: Callable[..., object], *arguments: object) -> str | None:
    """The check that fails, if any does."""
    try:
        verify(*arguments)
    except Refused as refused:
        return refused.check
    return None


def changed(data: bytes, at: int, bits: int = 1) -> bytes:
    return data[:at] + bytes([data[at] ^ bits]) + data[at + 1 :]


def check_changed_bytes(circuit: Circuit, data: bytes) -> int:
    layout = Layout(circuit)
    places, shapes = list(sections(data, layout)), list(other_shapes(data, layout))
    for what, at, expected in places:
        # A change can pass a check of little work by luck. Each must be refused, and some by the expected check.
        for bits in range(1, 64):
            found = refusal(verify_stark, circuit, changed(data, at, bits))
            assert found, f"a change of {what} is accepted"
            if found == expected:
                break
        assert found == expected, f"a change of {what} is refused by {found}, and not by {expected}"
    for what, forged, expected in shapes:
        assert refusal(verify_stark, circuit, forged) == expected, what
    return len(places) + len(shapes)


def check_specimens(built: Path, folder: Path) -> None:
    subprocess.run([built / "examples/specimens", folder], check=True)
    layouts, forged, spoilt = [], 0, 0
    for path in sorted(folder.glob("*.json")):
        circuit, honest = read_circuit(path.read_text()), (folder / f"honest-{path.stem}.proof").read_bytes()
        assert verify_stark(circuit, honest).hex() == path.with_suffix(".commitment").read_text(), path.name
        for cheat in folder.glob(f"forged-*-{path.stem}.proof"):
            assert refusal(verify_stark, circuit, cheat.read_bytes()), f"{cheat.name} is accepted"
            forged += 1
        spoilt += check_changed_bytes(circuit, honest)
        assert refusal(verify_stark, replace(circuit, context=bytes(32)), honest) in ANOTHER_TRANSCRIPT
        layouts.append(Layout(circuit))
    assert forged == len(list(folder.glob("forged-*"))) >= 2 * len(layouts)
    assert {bool(layout.excess) for layout in layouts} == {bool(layout.layers) for layout in layouts} == {False, True}

    assert refusal(verify_stark, one_cell_circuit(0), proof_from_zeros(0)) is None
    assert refusal(verify_stark, one_cell_circuit(1), proof_from_zeros(1)) == "final polynomial"
    print(f"{len(layouts)} specimens are accepted; {forged + 1} cheats and {spoilt} changed proofs are refused")

    for key, value in ("rows", 2**19 + 1), ("columns", 0), ("nodes", [{"add": [0, 0]}]), ("publics", None):
        exported = json.loads(path.read_text())
        exported["tables"][0][key] = value
        assert refusal(read_circuit, json.dumps(exported)) == "circuit", key


class Files:
    """Proof files that gridseal writes."""

    def __init__(self, built: Path, folder: Path) -> None:
        self.gridseal, self.exporter, self.folder = built / "gridseal", built / "examples/circuit", folder

    def run(self, *arguments: str | Path) -> None:
        subprocess.run([self.gridseal, *arguments], cwd=self.folder, stdout=subprocess.DEVNULL, check=True)

    def prove(self, law: Path, lines: list[str]) -> bytes:
        (self.folder / "steps.csv").write_text("\n".join(lines) + "\n")
        self.run("prove", "--law", law, "steps.csv", "--out", "steps.proof")
        return (self.folder / "steps.proof").read_bytes()

    def accept(self, data: bytes) -> tuple[Law, ProofFile, bytes]:
        law = exported_law(self.exporter, data)
        file = read_file(data, law)
        return law, file, verify_parts(file, law, exported_circuits(self.exporter, data))

    def check_affine_law(self) -> None:
        case = ROOT / "tests/cases/volt-var"
        data = self.prove(case / "law.toml", (case / "lossy-link.csv").read_text().splitlines())
        _, file, _ = self.accept(data)
        assert {"first", "gap"} <= {stretch.start for stretch in file.stretches() if isinstance(stretch.start, str)}
        print("a proof with gaps under an affine law is accepted")

    def check_violations(self) -> None:
        lines = ["step,v,q", "0,1.0,0", "1,1.02,-0.04", "2,1.04,0.3", "3,2.5,0", "9,1.0,0.9"]
        data = self.prove(ROOT / "tests/inputs/law.toml", lines)
        law, file, _ = self.accept(data)
        causes = [violations.cause for stretch in file.stretches() for violations in stretch.violations]
        assert causes == ["formula", "input", "bounds"], causes

        # The first run of violations is step 2 alone. It is moved to step 1, and given each other cause.
        run = data.index(bytes([2, 0, 0, 0, 1, 0, 0, 0, 0]) + bytes(8), data.index(file.parts[0].head))
        for forged in changed(data, run, 3), *(changed(data, run + 8, cause) for cause in (1, 2, 3, 4)):
            read_file(forged, law)
            assert refusal(verify_file, self.exporter, forged) in {"bytes", *ANOTHER_TRANSCRIPT}
        print("a proof with a table of violations is accepted, and not for another step or cause")

    def check_sampled_law(self) -> None:
        self.run("law", "new", "ieee1547-inverter", "--out", "inverter.toml")
        lines = (ROOT / "examples/meter.csv").read_text().splitlines()
        data = self.prove(self.folder / "inverter.toml", lines[:1] + lines[950:1250])
        law, file, _ = self.accept(data)
        [part], circuits = file.parts, exported_circuits(self.exporter, data)
        [[violations]] = [stretch.violations for stretch in part.stretches]
        assert (len(violations.steps), violations.broken) == (10, 0b100), violations

        # A head ends with the count of runs of violations, that one run, no run of signed steps, and a digest.
        start, end = data.index(part.head), data.index(part.head) + len(part.head)
        run = end - 32 - 4 - 17
        lies = {
            "no violation": data[: run - 4] + bytes(4) + data[run + 17 :],
            "another requirement": changed(data, run + 9, 0b101),
            "another last time": changed(data, run - 12),
            "another memory": changed(data, end - 32),
            "another controller": changed(data, start + 9),
            "another chain hash": changed(data, start - 1),
            "another law": data.replace(b"0.036", b"0.936"),
        }
        for lie, forged in lies.items():
            assert refusal(verify_parts, read_file(forged, law), law, circuits) == "context", lie
            assert refusal(verify_file, self.exporter, forged) in {"bytes", *ANOTHER_TRANSCRIPT}, lie
        for forged in data[:-1], data + b"\0", changed(data, 15, 3), changed(data, start), changed(data, start, 2):
            assert refusal(read_file, forged, law) == "file"
        print(f"a proof with violations under a sampled law is accepted, and {len(lies)} lies about it are refused")

    def check_parts(self) -> None:
        (self.folder / "summing.toml").write_text(SUMMING)
        lines = ["step,x", *(f"{step},{10**9 if step == 40 else step % 9}" for step in range(65_600))]
        law, file, _ = self.accept(self.prove(self.folder / "summing.toml", lines))
        *earlier, last = stretches = file.stretches()
        assert len(file.parts) == 2 and match_links(stretches, law) == 1 and stretches[0].closing_memory is None
        assert isinstance(link := last.start, Link)
        for other in replace(link, age=link.age - 1), replace(link, memory=bytes(32)):
            assert refusal(match_links, [*earlier, replace(last, start=other)], law) == "links"
        print("a proof in two linked parts, with an overflow, is accepted")

    def check_archive(self, path: Path) -> tuple[int, list[Signed]]:
        """Holds each proof to its seal. Gives how many links match, and the runs of signed steps."""
        by_law: dict[bytes, tuple[Law, list[Stretch]]] = {}
        with tarfile.open(path) as archive:
            for member in archive:
                if member.name.endswith(".evidence") and (evidence := archive.extractfile(member)):
                    seal, data = seal_and_proof(evidence.read())
                    law, file, commitment = self.accept(data)
                    assert commitment.hex() == seal["outcome"]["proved"]["commitment"], member.name
                    assert (law.digest.hex(), file.chain.hex()) == (seal["law"], seal["closing"]["hash"]), member.name
                    by_law.setdefault(law.digest, (law, []))[1].extend(file.stretches())
        links = sum(match_links(stretches, law) for law, stretches in by_law.values())
        signed = [run for _, stretches in by_law.values() for stretch in stretches for run in stretch.signed]
        print(f"the proofs in {path.name} give their seals' commitments. Links: {links}. Blocks: {len(signed)}")
        return links, signed


def main() -> None:
    built = Path(sys.argv[1]).resolve()
    for stretch, law, expected in against_the_rules():
        assert (refusal(check_stretch, stretch, law) or refusal(check_limits, [stretch], law)) == expected, stretch
    with tempfile.TemporaryDirectory() as scratch:
        check_specimens(built, Path(scratch, "specimens"))
        files = Files(built, Path(scratch))
        files.check_affine_law()
        files.check_violations()
        files.check_sampled_law()
        files.check_parts()
        links, _ = files.check_archive(ROOT / "tests/fixtures/format-2/period.tar")
        assert links > 0
        for archive in sys.argv[2:]:
            _, signed = files.check_archive(Path(archive))
            for what, header in impossible_headers(signed[0].block):
                assert refusal(read_block, header) == "block", what


if __name__ == "__main__":
    main()
