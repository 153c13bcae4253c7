//! The arguments and output of `gridseal verify`, which `gridseal-verify` shares.

mod shared;
mod text;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use gridseal_control::{Digest, Law, MAX_LAW_BYTES};
use serde_json::json;

use crate::{Demands, Expectations, KeyError, PeriodError, Refusal, Sources, VerifierKey};
pub use shared::{PeriodArgs, RuleArgs};

/// Far more than any key's text.
const MAX_KEY_FILE: usize = 4096;
/// Room for the keys of 100,000 controllers.
const MAX_SOURCES_FILE: usize = 16 << 20;

/// All arguments of `verify`.
#[derive(Debug, clap::Args)]
#[non_exhaustive]
pub struct Arguments {
    /// The file, and whose signatures it must bear.
    #[command(flatten)]
    pub verify: VerifyArgs,
    /// The key that must have signed the steps at their source, as text or a file, or a file of lines
    /// CONTROLLER = "KEY"; may be repeated
    #[arg(long, value_name = "KEY")]
    pub source: Vec<String>,
    /// The caller's own rule.
    #[command(flatten)]
    pub rule: RuleArgs,
    /// The period that must be covered, if not the file's own.
    #[command(
        flatten,
        next_help_heading = "The period that must be covered, if not the file's own"
    )]
    pub period: PeriodArgs,
}

/// Why [`Arguments`] could not be run: exit status 2.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ArgumentError {
    /// A file, key or law is at fault.
    #[error(transparent)]
    Usage(#[from] UsageError),
    /// A `--source` gives no keys.
    #[error("--source is neither a key nor a file of keys: {0}")]
    Source(#[from] crate::SourcesError),
    /// The period cannot be read.
    #[error(transparent)]
    Period(#[from] PeriodError),
}

impl Arguments {
    /// Verifies the file and prints the answer. Gives whether it passed: exit status 0, else 1.
    pub fn run(&self, out: &mut impl Write) -> Result<bool, ArgumentError> {
        let mut demands = Demands::from(self.verify.expectations()?);
        (demands.rule, demands.period) = (self.rule.rule(), self.period.period()?);
        for argument in &self.source {
            demands.sources.merge(match argument.parse::<Sources>() {
                Err(_) if Path::new(argument).exists() => {
                    read_text(argument.as_ref(), MAX_SOURCES_FILE)?.parse()?
                }
                parsed => parsed?,
            });
        }
        Ok(self.verify.answer(&demands, out)?)
    }
}

/// What to verify, and whose signatures to demand of it.
#[derive(Debug, clap::Args)]
pub struct VerifyArgs {
    /// A proof, an evidence file, an archive or a disclosure
    pub file: PathBuf,
    /// The log's verifier key, as text or a file; without it the signer is unchecked
    #[arg(long, value_name = "KEY")]
    pub key: Option<String>,
    /// The law that the steps must obey; repeat it to allow several
    #[arg(long, value_name = "LAW")]
    pub law: Vec<PathBuf>,
    /// A witness that must have cosigned the checkpoint, as text or a file; may be repeated
    #[arg(long, value_name = "KEY")]
    pub witness: Vec<String>,
    /// How many of the witnesses are enough [default: all]
    #[arg(long, value_name = "N", requires = "witness")]
    pub quorum: Option<std::num::NonZeroUsize>,
    /// A gateway owner who must have cosigned the seal, as text or a file; may be repeated
    #[arg(long, value_name = "KEY")]
    pub cosigner: Vec<String>,
    /// Exit with 1 on a violation, a coverage below 95%, a window that is unproved or unsealed, or an empty archive
    #[arg(long)]
    pub strict: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

/// Why the check could not run: exit status 2.
#[derive(Debug, thiserror::Error)]
pub enum UsageError {
    /// A file could not be read.
    #[error("cannot read {0}: {1}")]
    Unreadable(PathBuf, io::Error),
    /// A key argument gives no key.
    #[error("the key is neither a verifier key nor a file that holds one: {0}")]
    Key(KeyError),
    /// The caller's law does not compile.
    #[error("{0}")]
    Law(String),
    /// The answer could not be printed.
    #[error("cannot write the answer: {0}")]
    Output(io::Error),
}

/// Reads a verifier key from an argument that is its text, or the name of a file that holds it.
pub fn read_key(argument: &str) -> Result<VerifierKey, UsageError> {
    let parsed = match argument.parse() {
        Err(_) if Path::new(argument).exists() => {
            read_text(argument.as_ref(), MAX_KEY_FILE)?.parse()
        }
        parsed => parsed,
    };
    parsed.map_err(UsageError::Key)
}

/// Reads a little past `limit` bytes of text.
fn read_text(path: &Path, limit: usize) -> Result<String, UsageError> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(4 * limit as u64).read_to_end(&mut bytes));
    read.map_err(|error| UsageError::Unreadable(path.into(), error))?;
    Ok(text::decode(&bytes))
}

fn read_law(path: &Path) -> Result<Digest, UsageError> {
    let law = Law::parse(&read_text(path, MAX_LAW_BYTES)?);
    Ok(law
        .map_err(|error| UsageError::Law(error.in_file(path.display())))?
        .digest())
}

impl VerifyArgs {
    /// Verifies the file and prints the answer. Gives whether it passed: exit status 0, else 1.
    pub fn run(&self, out: &mut impl Write) -> Result<bool, UsageError> {
        self.answer(&self.expectations()?.into(), out)
    }

    fn answer(&self, demands: &Demands, out: &mut impl Write) -> Result<bool, UsageError> {
        let outcome = match demands.verify_file(&self.file) {
            Err(Refusal::Unreadable(error)) => {
                return Err(UsageError::Unreadable(self.file.clone(), error));
            }
            outcome => outcome,
        };
        let passed = outcome.as_ref().is_ok_and(|report| report.passed());
        let answer = match (outcome, self.json) {
            (Ok(report), true) => format!(
                "{:#}",
                json!({"valid": true, "passed": passed, "report": report})
            ),
            (Err(refusal), true) => format!(
                "{:#}",
                json!({"valid": false, "passed": false, "error": refusal.to_string()})
            ),
            (Ok(report), false) => report.to_string(),
            (Err(refusal), false) => format!("REFUSED: {}: {refusal}", self.file.display()),
        };
        // An error may quote the file, which must not get to drive the terminal.
        let answer = answer.replace(
            |letter: char| letter.is_control() && letter != '\n',
            "\u{fffd}",
        );
        writeln!(out, "{answer}").map_err(UsageError::Output)?;
        Ok(passed)
    }

    fn expectations(&self) -> Result<Expectations, UsageError> {
        let keys = |arguments: &[String]| {
            arguments
                .iter()
                .map(|key| read_key(key))
                .collect::<Result<_, _>>()
        };
        Ok(Expectations {
            key: self.key.as_deref().map(read_key).transpose()?,
            laws: self
                .law
                .iter()
                .map(|path| read_law(path))
                .collect::<Result<_, _>>()?,
            witnesses: keys(&self.witness)?,
            quorum: self.quorum.map(Into::into),
            cosigners: keys(&self.cosigner)?,
            strict: self.strict,
        })
    }
}
