//! `gridseal prove`: proves a file of steps.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gridseal_control::order::Recorded;
use gridseal_control::{Assessment, Digest, Window};
use gridseal_proofs::Seed;
use serde::Serialize;

use super::Outcome;
use super::progress::spinner;
use super::steps::{Judged, Observer, StepsArgs, Summary};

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
    let law = super::law::load(&args.law)?;
    check_destination(&args.out, [&args.law, &args.steps.path])?;
    let options = args.steps.options();
    let file = args.steps.open(&law, &options)?;
    let Judged {
        observer,
        transcript,
        left_out,
    } = args.steps.judge(&file, || Summary::new(&law))?;
    let summary = observer.finish(&args.steps, left_out)?;
    let (controller, salt) = (
        args.steps.controller.as_deref().unwrap_or(law.name()),
        Seed::fresh().0,
    );
    let windows = match transcript {
        Some(transcript) => transcript.linked_windows(controller, salt),
        None => {
            vec![
                args.steps
                    .judge_again(&file, "reading", Window::linked(controller, 0, salt))?,
            ]
        }
    };

    let spinner = spinner("proving");
    // A file's steps belong to no ledger, so there is no chain to bind them to.
    let proof = gridseal_proofs::prove(&law, Digest::default(), &windows, &Seed::fresh())?;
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
            "Wrote {file} ({bytes} bytes, verified). It declares each anchor, violation and gap, and proves the accepted steps."
        );
    }
    Ok(Outcome::Passed)
}

impl Observer for Window {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        self.record(
            step.id.run,
            step.id.step,
            step.ruling,
            assessment.detail(),
            &step.incoming.step.values,
        );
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
