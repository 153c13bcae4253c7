"""A second verifier of proof format 2, written from docs/design/protocol.md and docs/design/proof.md alone.

usage: verify.py stark CIRCUIT.json STARK
       verify.py file PROOF EXPORTER

It prints the commitment, or exits with 1 and names the check that fails. Start reading at stark.py.

EXPORTER is the program that `cargo build -p gridseal-proofs --example circuit` makes. It is trusted to compile the
law, and to turn law and statement into a circuit. All else is checked here. Signatures and coverage need no STARK, and
are left to `gridseal verify`.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from circuit import Circuit, read_circuit
from proof_file import law_text, read_file, verify_parts
from refusal import Reader, Refused, require
from stark import verify_stark
from statement import Law, read_law


def export(exporter: Path, *arguments: str | Path) -> str:
    done = subprocess.run([exporter.resolve(), *arguments], capture_output=True, text=True, check=False)
    require(done.returncode == 0, "export", done.stderr.strip())
    return done.stdout


def exported_law(exporter: Path, data: bytes) -> Law:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "law.toml")
        path.write_bytes(law_text(Reader(data, "file")).encode())
        return read_law(export(exporter, "law", path))


def exported_circuits(exporter: Path, data: bytes) -> list[Circuit]:
    with tempfile.TemporaryDirectory() as folder:
        path, parts = Path(folder, "proof"), Path(folder, "parts")
        path.write_bytes(data)
        export(exporter, "proof", path, parts)
        return [read_circuit(part.read_text()) for part in sorted(parts.glob("*.json"), key=lambda p: int(p.stem))]


def verify_file(exporter: Path, data: bytes) -> bytes:
    law = exported_law(exporter, data)
    file = read_file(data, law)
    return verify_parts(file, law, exported_circuits(exporter, data))


def main() -> int:
    try:
        match sys.argv[1:]:
            case ["stark", circuit, stark]:
                commitment = verify_stark(read_circuit(Path(circuit).read_text()), Path(stark).read_bytes())
            case ["file", proof, exporter]:
                commitment = verify_file(Path(exporter), Path(proof).read_bytes())
            case _:
                print(__doc__, file=sys.stderr)
                return 2
    except Refused as refusal:
        print(f"refused by the check of {refusal}")
        return 1
    except OSError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"valid, with the commitment {commitment.hex()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
