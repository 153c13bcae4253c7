//! Writes circuits of format 2 as JSON, for solvers and for other verifiers.

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs, io};

use gridseal_control::Law;
use gridseal_proofs::export;

const USAGE: &str = "usage: circuit law LAW [STEPS] [--signed]   prints the law's circuit, with its meaning
       circuit proof PROOF FOLDER           writes each part's circuit and STARK, as N.json and N.proof";

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let signed = arguments.iter().any(|argument| argument == "--signed");
    let words = arguments
        .iter()
        .map(String::as_str)
        .filter(|&word| word != "--signed");
    let done = match Vec::from_iter(words)[..] {
        ["law", law] => print_law(law, "65536", signed),
        ["law", law, steps] => print_law(law, steps, signed),
        ["proof", proof, folder] => write_parts(proof, Path::new(folder)),
        _ => Err(USAGE.into()),
    };
    done.map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}

fn print_law(path: &str, steps: &str, signed: bool) -> Result<(), Box<dyn Error>> {
    let text = fs::read_to_string(path).map_err(|error| format!("cannot read {path}: {error}"))?;
    let law = Law::parse(&text).map_err(|error| error.in_file(path))?;
    let steps = steps
        .parse()
        .map_err(|_| format!("{steps:?} is no number of steps"))?;
    Ok(serde_json::to_writer(
        io::BufWriter::new(io::stdout()),
        &export::law(&law, steps, signed)?,
    )?)
}

fn write_parts(path: &str, folder: &Path) -> Result<(), Box<dyn Error>> {
    let bytes = fs::read(path).map_err(|error| format!("cannot read {path}: {error}"))?;
    fs::create_dir_all(folder)?;
    for (place, part) in export::parts(&bytes)?.iter().enumerate() {
        fs::write(
            folder.join(format!("{place}.json")),
            serde_json::to_vec(&part.system.export(&part.context))?,
        )?;
        fs::write(folder.join(format!("{place}.proof")), part.stark)?;
    }
    Ok(())
}
