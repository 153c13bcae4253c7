//! `gridseal check`: judges a file of steps.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gridseal_control::Assessment;
use gridseal_control::order::Recorded;
use gridseal_forensics::Picture;

use super::Outcome;
use super::steps::{Observer, StepsArgs, Summary};
use crate::files::{self, Readers};

#[derive(clap::Args)]
pub struct Args {
    /// The law to judge by
    #[arg(long, value_name = "LAW")]
    law: PathBuf,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    /// Also write a page that shows each requirement's value in its band, and the episodes of violations
    #[arg(long, short, value_name = "FILE.html")]
    out: Option<PathBuf>,

    #[command(flatten)]
    steps: StepsArgs,
}

impl Observer for Picture {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        self.add(step.id.step, step.incoming.step.time, assessment);
    }
}

pub fn run(args: Args) -> Result<Outcome> {
    args.out.as_deref().map_or(Ok(()), ensure_is_a_page)?;
    let law = crate::files::read_law(&args.law)?;
    let options = args.steps.options();
    let file = args.steps.open(&law, &options)?;
    let fresh = || {
        (
            Summary::new(&law),
            args.out.as_ref().map(|_| Picture::new(&law)),
        )
    };
    let judged = args.steps.judge(&file, fresh)?;
    let (summary, picture) = judged.observer;
    let summary = summary.finish(&args.steps, judged.left_out)?;
    if args.json {
        crate::output::json(&summary)?;
    } else {
        summary.print();
    }
    if let Some((path, picture)) = args.out.as_ref().zip(picture) {
        let steps = args
            .steps
            .path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let page = picture.to_html(&steps)?;
        files::replace_with(path, Readers::Owner, |file| {
            (file.write_all(page.as_bytes()))
                .with_context(|| format!("cannot write {}", path.display()))
        })?;
        note!("Wrote {}.", path.display());
    }
    Ok(Outcome::of(!summary.has_violations()))
}

/// So that a slip of the hand cannot replace the steps or the law with the page.
fn ensure_is_a_page(path: &Path) -> Result<()> {
    let extension = path
        .extension()
        .map(|extension| extension.to_ascii_lowercase());
    ensure!(
        extension.is_none_or(|extension| extension == "html" || extension == "htm"),
        "--out writes a web page, so {} should end in .html",
        path.display()
    );
    Ok(())
}
