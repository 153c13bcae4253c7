//! `gridseal audit`: checks running daemons from outside, against what they showed last time.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gridseal_audit::VerifierKey;
use gridseal_audit::auditor::{self, Alarm, Failure, Fetch, Progress, State, Waiting};
use gridseal_audit::cli::{RuleArgs, read_key};
use gridseal_audit::coverage::{Coverage, Rule};
use gridseal_control::wording::counted;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::Outcome;
use crate::client::{Client, Credentials};
use crate::{files, output};

const TIMEOUT: Duration = Duration::from_mins(2);
/// The largest proof, in base64.
const MAX_REPLY: u64 = gridseal_proofs::MAX_PROOF_BYTES as u64 * 3 / 2;
const WINDOWS_LISTED: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The daemon's address, such as http://127.0.0.1:8080; one for each shard
    #[arg(required = true, value_name = "URL")]
    urls: Vec<String>,
    /// The log's verifier key, as text or a file; one for each URL, in the same order
    #[arg(long = "key", required = true, value_name = "KEY")]
    keys: Vec<String>,
    /// Where to remember what was seen; made on first use
    #[arg(long, value_name = "FILE")]
    state: PathBuf,
    #[command(flatten)]
    credentials: Credentials,
    /// Fail if a closed window still has no proof after this long, such as 24h
    #[arg(long, value_name = "TIME", value_parser = length_of_time)]
    max_unsealed: Option<SignedDuration>,
    /// Exit with 1 unless every controller's sealed steps have no violation and a coverage of 95%
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    rule: RuleArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn length_of_time(text: &str) -> Result<SignedDuration, jiff::Error> {
    let span: jiff::Span = text.parse()?;
    span.abs()
        .to_duration(jiff::SpanRelativeTo::days_are_24_hours())
}

/// The state file: each log's state under its key, so that a log may move to another address.
type States = BTreeMap<String, State>;

pub fn run(args: Args) -> Result<Outcome> {
    let keys: Vec<_> = args
        .keys
        .iter()
        .map(|key| read_key(key))
        .collect::<Result<_, _>>()?;
    ensure!(
        keys.len() == args.urls.len(),
        "give one --key for each URL, in the same order"
    );
    let daemons = args.credentials.clients(&args.urls, TIMEOUT)?;
    let deadline = args
        .max_unsealed
        .map(|age| Timestamp::now().checked_sub(age))
        .transpose()?;
    let mut states = load(&args.state)?;

    let mut logs = Vec::new();
    for ((url, key), mut daemon) in args.urls.iter().zip(&keys).zip(daemons) {
        let _spinner = super::progress::spinner("auditing");
        let state = states.get(&key.to_string()).cloned().unwrap_or_default();
        let result = match auditor::audit(
            &mut daemon,
            key,
            &state,
            deadline.map(Timestamp::as_microsecond),
        ) {
            Ok((state, progress)) => {
                let waiting = state.waiting().cloned().collect();
                let proved = Proved::of(&state, args.rule.rule().or_strict(args.strict)).into();
                states.insert(key.to_string(), state);
                files::replace_json(&args.state, &states)?;
                LogResult::Passed {
                    progress,
                    waiting,
                    proved,
                }
            }
            Err(Failure::Alarm(alarm)) => {
                let evidence = save_evidence(&args.state, &alarm, key)?;
                LogResult::Alarm {
                    problem: alarm.breach.to_string(),
                    evidence,
                }
            }
            Err(failure) => LogResult::Unchecked {
                problem: failure.to_string(),
            },
        };
        logs.push(Log {
            url: url.clone(),
            result,
        });
    }
    conclude(&logs, args.json)
}

/// An alarm on one shard outranks another shard that could not be reached.
fn conclude(logs: &[Log], json: bool) -> Result<Outcome> {
    let has_failed = |log: &Log| match &log.result {
        LogResult::Passed { proved, .. } => !proved.shortfalls.is_empty(),
        LogResult::Alarm { .. } => true,
        LogResult::Unchecked { .. } => false,
    };
    let alarmed = logs.iter().any(has_failed);
    let passed = !alarmed
        && logs
            .iter()
            .all(|log| matches!(log.result, LogResult::Passed { .. }));
    if json {
        output::json(&serde_json::json!({ "passed": passed, "logs": logs }))?;
    } else {
        logs.iter().for_each(|log| say!("{log}"));
    }
    ensure!(passed || alarmed, "the audit could not be completed");
    Ok(Outcome::of(passed))
}

fn load(path: &Path) -> Result<States> {
    match std::fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(States::new()),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
        // As `mktemp` and `touch` leave it. A saved state is never empty.
        Ok(bytes) if bytes.is_empty() => Ok(States::new()),
        Ok(bytes) => serde_json::from_slice(&bytes)
            .with_context(|| format!("{} is not an audit's state file", path.display())),
    }
}

/// Saves both signed checkpoints beside the state file, which keeps the last good state.
fn save_evidence(state: &Path, alarm: &Alarm, key: &VerifierKey) -> Result<Vec<PathBuf>> {
    // Named by content, so that a repeated alarm neither piles up nor overwrites another.
    let content = format!(
        "{key}{:?}{}",
        alarm.previous.as_ref().map(ToString::to_string),
        alarm.current
    );
    let tag = &gridseal_control::Digest::of(&[content.as_bytes()]).to_string()[..12];
    let mut saved = Vec::new();
    for (role, checkpoint) in [
        ("previous", alarm.previous.as_ref()),
        ("current", Some(&alarm.current)),
    ] {
        if let Some(checkpoint) = checkpoint {
            let path = state.with_added_extension(format!("alarm-{tag}.{role}.checkpoint"));
            files::replace(&path, checkpoint.to_string().as_bytes())?;
            saved.push(path);
        }
    }
    Ok(saved)
}

impl Fetch for Client {
    fn get(&mut self, path: &str) -> Result<Option<Vec<u8>>, String> {
        (self.find(path, MAX_REPLY)).map_err(|error| format!("{error:#}"))
    }
}

#[derive(Serialize)]
struct Log {
    url: String,
    #[serde(flatten)]
    result: LogResult,
}

#[derive(Serialize)]
#[serde(tag = "result", rename_all = "snake_case")]
enum LogResult {
    Passed {
        progress: Progress,
        waiting: Vec<Waiting>,
        #[serde(flatten)]
        proved: Box<Proved>,
    },
    Alarm {
        problem: String,
        evidence: Vec<PathBuf>,
    },
    Unchecked {
        problem: String,
    },
}

/// What the proofs of all audits so far show.
#[derive(Serialize)]
struct Proved {
    coverage: Coverage,
    word: &'static str,
    controllers: BTreeMap<String, Coverage>,
    shortfalls: Vec<String>,
}

impl Proved {
    fn of(state: &State, rule: Rule) -> Self {
        let (controllers, shortfalls) = (state.coverage(), state.shortfalls(rule));
        let coverage: Coverage = controllers.values().sum();
        Self {
            word: coverage.word(),
            coverage,
            controllers,
            shortfalls,
        }
    }
}

impl fmt::Display for Proved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let coverage = &self.coverage;
        if coverage.steps > 0 {
            let all = counted(coverage.recorded(), "step");
            write!(
                f,
                "\n  In all audits so far, {} of {all} proved. {}.",
                coverage.proved,
                coverage.summary()
            )?;
            let broken = coverage
                .broken_in_words()
                .map(|broken| format!("Requirements broken: {broken}"));
            let violations = coverage.violations_in_words().into_iter();
            for line in violations.chain(broken).chain(coverage.losses()) {
                write!(f, "\n    {line}")?;
            }
            write!(f, "\n  {}", coverage.whose_word())?;
        }
        let mut shortfalls = self.shortfalls.iter().take(WINDOWS_LISTED);
        shortfalls.try_for_each(|shortfall| write!(f, "\n  FAILED: {shortfall}"))
    }
}

impl fmt::Display for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.result {
            LogResult::Passed {
                progress,
                waiting,
                proved,
            } => {
                let Progress {
                    from,
                    to,
                    proofs,
                    windows,
                    steps,
                } = progress;
                writeln!(
                    f,
                    "{}: the log is consistent. Entries: {to}, new: {}.",
                    self.url,
                    to - from
                )?;
                write!(
                    f,
                    "  Newly sealed windows: {windows}; proofs verified: {proofs}. "
                )?;
                write!(
                    f,
                    "Violations: {}; anchors: {}.{proved}",
                    steps.violations, steps.anchors
                )?;
                for window in waiting.iter().take(WINDOWS_LISTED) {
                    let state = if window.failed {
                        "UNPROVED: its proof failed"
                    } else {
                        "closed, not sealed yet"
                    };
                    write!(f, "\n  {} is {state}", window.id)?;
                }
                match waiting.len().saturating_sub(WINDOWS_LISTED) {
                    0 => Ok(()),
                    more => write!(f, "\n  and {more} more without a proof, which --json lists"),
                }
            }
            LogResult::Alarm { problem, evidence } => {
                write!(f, "ALARM: {}: {problem}", self.url)?;
                evidence.iter().try_for_each(|path| {
                    write!(f, "\n  signed checkpoint saved as {}", path.display())
                })
            }
            LogResult::Unchecked { problem } => write!(f, "{}: not checked: {problem}", self.url),
        }
    }
}
