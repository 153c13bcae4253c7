//! `gridseal cosign`: a gateway's owner signs the seals that match their own copy of the steps.

mod counterpart;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use gridseal_audit::cli::read_key;
use gridseal_audit::cosign::{Beyond, Copyist, Examiner, Excused, Objection, OwnCopy, Terms};
use gridseal_audit::{Expectations, SignerKey};
use gridseal_control::order::StepId;
use serde::Serialize;

use super::Outcome;
use super::progress::progress_bar;
use super::steps::StepsArgs;
use counterpart::{Counterpart, CounterpartArgs};

#[derive(clap::Args)]
#[command(mut_arg("controller", |arg| arg.required(true)))]
pub struct Args {
    /// Your own copy of the law
    #[arg(long, value_name = "LAW")]
    law: PathBuf,
    /// Your secret key, from `gridseal keygen`
    #[arg(long, value_name = "FILE")]
    secret: PathBuf,
    /// The log's verifier key, as text or a file
    #[arg(long, value_name = "KEY")]
    key: Option<String>,
    /// Let lost and late steps pass, so long as that hides no violation
    #[arg(long)]
    allow_gaps: bool,
    /// The controller is under on_violation = "redo", and your copy has the refused attempts too
    #[arg(long)]
    redo: bool,
    /// The ledger's id for your first step, if your copy begins after a restart or a wrap
    #[arg(long, value_name = "RUN-STEP", value_parser = step_id)]
    begins_at: Option<StepId>,
    /// A step at which you know that the law changed, so that it need not follow from the one before; may be repeated
    #[arg(long, value_name = "RUN-STEP", value_parser = step_id)]
    law_changed_at: Vec<StepId>,
    /// How many seconds a seal's times may be from those in your copy
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    max_skew: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    counterpart: CounterpartArgs,
    #[command(flatten)]
    steps: StepsArgs,
}

fn step_id(text: &str) -> Result<StepId, &'static str> {
    let parts = text.split_once('-');
    let parts = parts.and_then(|(run, step)| run.parse().ok().zip(step.parse().ok()));
    let (run, step) = parts.ok_or("expected a run and a step, as in 2-70000")?;
    Ok(StepId { run, step })
}

/// What came of one window.
#[derive(Serialize)]
#[serde(tag = "result", rename_all = "snake_case")]
enum Answer {
    Signed {
        window: u64,
        steps: u64,
        violations: u64,
        excused: Excused,
    },
    Refused {
        window: u64,
        reason: String,
    },
}

pub fn run(args: Args) -> Result<Outcome> {
    let controller = args.steps.controller.clone().context("give --controller")?;
    let signer: SignerKey = crate::files::read_text(&args.secret)?
        .parse()
        .map_err(|_| {
            anyhow!(
                "{} is not a secret key, as `gridseal keygen` writes it",
                args.secret.display()
            )
        })?;
    let counterpart = Counterpart::new(&args.counterpart, &controller)?;
    let terms = Terms {
        controller,
        expected: Expectations {
            key: args.key.as_deref().map(read_key).transpose()?,
            ..Expectations::default()
        },
        allow_gaps: args.allow_gaps,
        law_changes: args.law_changed_at.clone(),
        max_skew: Duration::from_secs(args.max_skew),
    };
    let mut examiner = Examiner::new(own_copy(&args)?, terms);

    let (windows, mut answers) = (counterpart.windows()?, Vec::new());
    let bar = progress_bar("cosigning", "{msg} {wide_bar} {pos}/{len}");
    bar.set_length(windows.len() as u64);
    for window in bar.wrap_iter(windows.into_iter()) {
        let answer = cosign(&mut examiner, &counterpart, window, &signer)?;
        if !args.json {
            bar.suspend(|| describe(&answer));
        }
        answers.push(answer);
    }
    let passed = answers
        .iter()
        .all(|answer| matches!(answer, Answer::Signed { .. }));
    let beyond = examiner.beyond();
    if args.json {
        let all = serde_json::json!({"passed": passed, "windows": answers, "beyond": beyond});
        crate::output::json(&all)?;
    } else if beyond.steps > 0 {
        let Beyond { steps, violations } = beyond;
        say!("Your copy goes on past these windows (steps: {steps}, violations: {violations}).");
    }
    Ok(Outcome::of(passed))
}

fn own_copy(args: &Args) -> Result<OwnCopy> {
    let (law, options) = (crate::files::read_law(&args.law)?, args.steps.options());
    let mut copyist = Copyist::new(law.clone(), args.redo);
    let file = args.steps.open(&law, &options)?;
    args.steps.read(&file, |row| copyist.push(row.step))?;
    Ok(copyist.finish(args.begins_at)?)
}

fn cosign(
    examiner: &mut Examiner,
    counterpart: &Counterpart,
    window: u64,
    signer: &SignerKey,
) -> Result<Answer> {
    let mut neighbours = |other| {
        counterpart
            .evidence(other)
            .map_err(|error| format!("{error:#}"))
    };
    match examiner.examine(&counterpart.disclosure(window)?, &mut neighbours) {
        Ok(matched) => {
            counterpart.deliver(window, &matched.sign(signer))?;
            Ok(Answer::Signed {
                window,
                steps: matched.seal.counts.steps(),
                violations: matched.seal.counts.violations,
                excused: matched.excused,
            })
        }
        Err(Objection::Unavailable(cause)) => bail!(cause),
        Err(objection) => Ok(Answer::Refused {
            window,
            reason: objection.to_string().replace(char::is_control, " "),
        }),
    }
}

fn describe(answer: &Answer) {
    match answer {
        Answer::Refused { window, reason } => say!("window {window}: NOT SIGNED: {reason}"),
        Answer::Signed {
            window,
            steps,
            violations,
            excused,
        } => {
            say!(
                "window {window}: signed; it matches your copy (steps: {steps}, violations: {violations})"
            );
            let Excused { lost, anchors } = *excused;
            if lost + anchors > 0 {
                say!("  let pass, as all obey the law (lost steps: {lost}, anchors: {anchors})");
            }
        }
    }
}
