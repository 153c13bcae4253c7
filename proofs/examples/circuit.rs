//! Writes circuits of format 2 as JSON, for solvers and for other verifiers.

use std::error::Error;
use std::num::NonZeroU64;
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs, io};

use gridseal_control::{AnchorCause, Broken, Law, ViolationCause};
use gridseal_proofs::{Link, Signed, Start, Stretch, StretchTimes, Violations, export};
use gridseal_source::{BlockBuilder, Field, Salt};
use serde::Deserialize;

const USAGE: &str = "usage: circuit law LAW [STEPS] [--signed]   prints the law's circuit, with its meaning
       circuit stretches LAW                the same for the stretches that standard input lists
       circuit proof PROOF FOLDER           writes each part's circuit and STARK, as N.json and N.proof";

/// As much of a stretch as its circuit depends on.
#[derive(Deserialize)]
struct Outline {
    first_step: u64,
    steps: NonZeroU64,
    /// That of the first step: 0 at an anchor.
    age: u64,
    /// The time from which the first `dt` counts, the first step's and the last's.
    times: [i64; 3],
    /// Each with its place in the stretch.
    violations: Vec<(u64, ViolationCause, Broken)>,
    /// The names and widths of a block's fields, if the steps are signed. The block has one more step before them.
    fields: Vec<(String, u8)>,
}

impl Outline {
    fn stretch(&self, law: &Law) -> Result<Stretch, Box<dyn Error>> {
        let (first, last) = (self.first_step, self.first_step + self.steps.get() - 1);
        let start = match self.age {
            0 => Start::Anchor(AnchorCause::First),
            age => Start::Link {
                digest: Link([0; 32]),
                age,
            },
        };
        let mut stretch = Stretch::new("device", 0, 0, first..=last, start);
        let [before, from, to] = self.times;
        let times = StretchTimes::new((self.age > 0).then_some(before), from, to);
        stretch.times = law.max_interval().map(|_| times);
        stretch.violations = (self.violations.iter())
            .map(|&(at, cause, broken)| Violations::new(first + at, first + at, cause, broken))
            .collect();
        if !self.fields.is_empty() {
            let fields = self
                .fields
                .iter()
                .map(|(name, bits)| Field::new(name, *bits));
            let mut block =
                BlockBuilder::new("device", "", law.decimals().try_into()?, fields.collect())?;
            for time in (from..).take(self.steps.get() as usize + 1) {
                block.push(None, Some(time), &vec![0; self.fields.len()])?;
            }
            let block = block.sign(Salt([0; 32]), &[1; 32])?.signed().clone();
            stretch.signed.push(Signed::new(first, last, block));
            stretch.signed[0].offset = 1;
        }
        Ok(stretch)
    }
}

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
        ["stretches", law] => print_stretches(law),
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

fn read_law(path: &str) -> Result<Law, Box<dyn Error>> {
    let text = fs::read_to_string(path).map_err(|error| format!("cannot read {path}: {error}"))?;
    Ok(Law::parse(&text).map_err(|error| error.in_file(path))?)
}

fn print_law(path: &str, steps: &str, signed: bool) -> Result<(), Box<dyn Error>> {
    let law = read_law(path)?;
    let steps = steps
        .parse()
        .map_err(|_| format!("{steps:?} is no number of steps"))?;
    Ok(serde_json::to_writer(
        io::BufWriter::new(io::stdout()),
        &export::law(&law, steps, signed)?,
    )?)
}

fn print_stretches(path: &str) -> Result<(), Box<dyn Error>> {
    let law = read_law(path)?;
    let outlines: Vec<Outline> = serde_json::from_reader(io::stdin().lock())?;
    let stretches = outlines.iter().map(|outline| outline.stretch(&law));
    Ok(serde_json::to_writer(
        io::BufWriter::new(io::stdout()),
        &export::stretches(&law, stretches.collect::<Result<_, _>>()?)?,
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
