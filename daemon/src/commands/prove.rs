//! `gridseal prove`: proves a file of steps.

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gridseal_control::order::Recorded;
use gridseal_control::{Assessment, Digest, Law, Salt, Window};
use gridseal_proofs::{ProveError, Prover, Seed};
use serde::Serialize;

use super::Outcome;
use super::progress::spinner;
use super::steps::{Observer, StepsArgs, Summary};

const BATCH_STEPS: usize = 4096;

#[derive(clap::Args)]
pub struct Args {
    /// The law that the steps should obey
    #[arg(long, value_name = "LAW")]
    law: PathBuf,

    /// Where to write the proof
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    steps: StepsArgs,
}

#[derive(Serialize)]
struct Answer<'a> {
    #[serde(flatten)]
    summary: &'a Summary,
    proof: String,
    bytes: usize,
    commitment: String,
}

pub fn run(args: Args) -> Result<Outcome> {
    let law = crate::files::read_law(&args.law)?;
    check_destination(&args.out, [&args.law, &args.steps.path])?;
    let options = args.steps.options();
    let file = args.steps.open(&law, &options)?;
    let controller = args.steps.controller.as_deref().unwrap_or(law.name());
    // If the file has to be judged again, it is proved from all of its steps afterwards.
    let proving = Cell::new(Some(Proving::new(&law, controller)));
    let judged = args
        .steps
        .judge(&file, || (Summary::new(&law), proving.take()))?;
    let (summary, proving) = judged.observer;
    let summary = summary.finish(&args.steps, judged.left_out)?;

    let spinner = spinner("proving");
    let mut proving = proving.unwrap_or_else(|| Proving::new(&law, controller));
    for window in judged
        .transcript
        .iter()
        .flat_map(|all| all.linked_windows(controller, Seed::fresh().0))
    {
        proving.add(&window);
    }
    let proof = proving.finish()?;
    let verified = gridseal_proofs::verify(&proof)
        .context("the new proof does not verify, and was not written")?;
    crate::files::replace(&args.out, &proof)?;
    spinner.finish_and_clear();

    let (file, bytes) = (args.out.display().to_string(), proof.len());
    if args.json {
        crate::output::json(&Answer {
            summary: &summary,
            proof: file,
            bytes,
            commitment: verified.commitment.to_string(),
        })?;
    } else {
        summary.print();
        say!(
            "Wrote {file} ({bytes} bytes, verified). It proves the accepted steps, and lists each anchor, violation and gap."
        );
    }
    Ok(Outcome::Passed)
}

/// A proof that grows as steps are judged, so that they need not be kept.
struct Proving {
    prover: Prover,
    /// The steps that the prover has not been given yet, and how many they are.
    batch: Window,
    waiting: usize,
    salt: Salt,
    proof: Result<Vec<u8>, ProveError>,
}

impl Proving {
    fn new(law: &Law, controller: &str) -> Self {
        let salt = Seed::fresh().0;
        Self {
            // A file's steps belong to no ledger, so there is no chain to bind them to.
            prover: Prover::new(law, Digest::default(), &Seed::fresh()),
            batch: Window::linked(controller, 0, salt),
            waiting: 0,
            salt,
            proof: Ok(Vec::new()),
        }
    }

    fn add(&mut self, window: &Window) {
        if let Ok(proof) = &mut self.proof {
            match self.prover.add(window) {
                Ok(bytes) => proof.extend(bytes),
                Err(error) => self.proof = Err(error),
            }
        }
    }

    fn flush(&mut self) {
        if std::mem::take(&mut self.waiting) > 0 {
            let next = Window::linked(self.batch.controller(), 0, self.salt);
            let batch = std::mem::replace(&mut self.batch, next);
            self.add(&batch);
        }
    }

    fn finish(mut self) -> Result<Vec<u8>, ProveError> {
        self.flush();
        let mut proof = self.proof?;
        proof.extend(self.prover.finish()?);
        Ok(proof)
    }
}

impl Observer for Proving {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        let values = &step.incoming.step.values;
        self.batch.record(
            step.id.run,
            step.id.step,
            step.ruling,
            assessment.detail(),
            values,
        );
        self.waiting += 1;
        if self.waiting == BATCH_STEPS {
            self.flush();
        }
    }
}

/// Finds out before the work is done, not after.
fn check_destination(out: &Path, inputs: [&Path; 2]) -> Result<()> {
    let folder = out.parent().filter(|folder| !folder.as_os_str().is_empty());
    ensure!(
        folder.is_none_or(Path::is_dir),
        "cannot write {}: its folder does not exist",
        out.display()
    );
    ensure!(
        !out.is_dir(),
        "cannot write {}: it is a folder; give --out a file name",
        out.display()
    );
    let is_input = fs::canonicalize(out).is_ok_and(|out| {
        inputs
            .iter()
            .any(|input| fs::canonicalize(input).is_ok_and(|input| input == out))
    });
    ensure!(
        !is_input,
        "--out would overwrite {}, which is being read",
        out.display()
    );
    Ok(())
}
