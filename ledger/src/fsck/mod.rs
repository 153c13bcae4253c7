//! Checking a whole data directory, beside a running daemon or without one.
//!
//! The journal is rehashed, then replayed into a scratch trace ledger. On the way each step is
//! judged again, each proof is verified and tied to its steps, and where the directory's own trace
//! ledger stands, the two are compared record by record.

mod allowance;
mod seals;
mod verdicts;

use std::collections::HashSet;
use std::path::Path;

use gridseal_audit::{Cosignature, Entry, EntryRef, Kind};
use gridseal_control::order::{self, Recorded};

use crate::error::{Error, Result};
use crate::event::{ControllerId, Event, Unpacked, messages_in, unpack};
use crate::input::Limits;
use crate::journal;
use crate::model::Message;
use crate::recorder::Recorder;
use crate::store::{Directory, Order, Pair, Tables, keys};
use crate::trace::Trace;
use allowance::Allowance;
use seals::ProofChecker;
use verdicts::Rejudger;

/// What a check that found nothing wrong has covered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct FsckReport {
    /// Entries rehashed.
    pub entries: u64,
    /// Bytes after them that are no whole commit. A crash leaves such, and the next start cuts them.
    pub torn_bytes: u64,
    /// Steps judged again.
    pub steps: u64,
    /// Steps whose values, or whose predecessor's, retention has dropped.
    pub pruned_steps: u64,
    /// Proofs verified.
    pub proofs: u64,
    /// Those whose commitment was rebuilt from the steps. The others' steps are pruned.
    pub commitments: u64,
    /// sled's records that were compared; `None` if it is absent, or a daemon has it open.
    pub sled_records: Option<u64>,
}

/// A message in the journal, for the caller to check its signature.
#[derive(Clone, Copy, Debug)]
pub struct KeptMessage<'a> {
    /// Its controller.
    pub controller: &'a str,
    /// The message.
    pub message: &'a Message,
    /// Whether a step was taken from it.
    pub used: bool,
    /// The settings in force when it came.
    pub settings: &'a str,
}

/// The caller's check, which gives its objection in words. Every objection is damage alike.
type CheckMessage<'a> = &'a mut dyn FnMut(KeptMessage) -> Result<(), String>;

/// Checks a data directory and changes nothing in it. [`Error::is_damage`] tells a failed check
/// from one that could not run. What `check_message` objects to counts as damage.
pub fn fsck(
    data_dir: &Path,
    mut check_message: impl FnMut(KeptMessage) -> Result<(), String>,
) -> Result<FsckReport> {
    check_all(data_dir, &mut check_message)
}

fn check_all(data_dir: &Path, check_message: CheckMessage) -> Result<FsckReport> {
    // Copied first, so that the journal is at least as far on.
    let copy = Directory::copy_of(data_dir)?;
    let journal = journal::Reader::open(data_dir)?;
    let checked = journal.check()?;
    let stored = copy.map(|copy| open_stored(copy, &journal));
    let stored = stored.transpose().map_err(blame_sled)?;
    let mut check = Check {
        allowance: Allowance::read(&journal)?,
        trace: Trace::open(Directory::scratch()?, journal.clone())?,
        rejudger: Rejudger::default(),
        proofs: ProofChecker::default(),
        settings: String::new(),
        report: FsckReport {
            entries: checked.entries,
            torn_bytes: checked.torn_bytes,
            ..FsckReport::default()
        },
    };
    check.compare_if_level(stored.as_ref())?;
    for entry in journal.scan(0) {
        check.entry(&entry?, check_message)?;
        check.compare_if_level(stored.as_ref())?;
    }
    Ok(check.report)
}

/// Remakes everything that is derived from the journal. No daemon may be running.
pub fn rebuild(data_dir: &Path) -> Result<()> {
    // A writer would make a new ledger where there is none.
    std::fs::metadata(data_dir.join(gridseal_migrations::MARKER)).map_err(Error::io(data_dir))?;
    let options = journal::Options {
        rebuild: true,
        ..journal::Options::default()
    };
    Recorder::open_with(data_dir, Limits::default(), options)?.leave()
}

/// sled drops what it cannot read and goes back to an earlier state, as it must after a crash.
/// After a clean stop, that is damage.
fn open_stored(copy: Directory, journal: &journal::Reader) -> Result<Trace> {
    let closed_at = copy.closed_at()?;
    let trace = Trace::open(copy, journal.clone())?;
    match closed_at {
        Some(entry) if trace.applied != entry + 1 => Err(Error::Derived(format!(
            "it was closed at entry {entry}, and has lost that state"
        ))),
        _ => Ok(trace),
    }
}

/// Whatever sled cannot read in its own files is damage, not a failure to run.
fn blame_sled(error: Error) -> Error {
    match error {
        Error::Sled(error) => Error::Derived(error.to_string()),
        other => other,
    }
}

struct Check {
    trace: Trace,
    allowance: Allowance,
    rejudger: Rejudger,
    proofs: ProofChecker,
    settings: String,
    report: FsckReport,
}

impl Check {
    fn entry(&mut self, entry: &Entry, check_message: CheckMessage) -> Result<()> {
        let mut unpacked = Unpacked::default();
        match entry.header.kind {
            Kind::SEAL => {
                self.trace.publish();
                (self.proofs).check(entry, &self.trace, &self.allowance, &mut self.report)?;
            }
            Kind::COSIGNATURE => self.cosignature(entry)?,
            kind if kind.is_public() => {}
            _ => unpacked = unpack(entry)?,
        }
        let events = &unpacked.events;
        self.trace
            .apply(entry, events, &mut |event, state, staged| {
                if let Event::Settings(text) = event {
                    self.settings.clone_from(text);
                }
                let index = entry.header.index;
                (self.rejudger).check(event, index, state, staged, &mut self.report)
            })?;
        if entry.header.kind.is_public() {
            return Ok(());
        }
        self.allowance.check(entry, &unpacked, &self.trace.state)?;
        self.messages(entry, events, check_message)
    }

    fn cosignature(&self, entry: &Entry) -> Result<()> {
        let cosignature: Cosignature = entry.body()?;
        let sealed = self.trace.reader.journal().header(cosignature.seal.index)?;
        if cosignature.is_valid() && cosignature.seal == EntryRef::from(&sealed) {
            return Ok(());
        }
        let problem = "its cosignature does not hold for the seal that it names";
        Err(Error::bad_entry(entry.header.index, problem))
    }

    fn messages(&self, entry: &Entry, events: &[Event], check_message: CheckMessage) -> Result<()> {
        let index = entry.header.index;
        let used: HashSet<_> = events.iter().filter_map(|e| used_in(e, index)).collect();
        for (owner, messages) in messages_in(entry, |_| true)? {
            let Some(controller) = self.trace.state.controllers.get(owner.index()) else {
                continue;
            };
            for (message, place) in messages.iter().zip(0..) {
                let kept = KeptMessage {
                    controller: &controller.name,
                    message,
                    used: used.contains(&(owner, place)),
                    settings: &self.settings,
                };
                check_message(kept).map_err(|problem| {
                    let name = controller.name.escape_debug();
                    Error::bad_entry(index, format!("a message of {name}: {problem}"))
                })?;
            }
        }
        Ok(())
    }

    fn compare_if_level(&mut self, stored: Option<&Trace>) -> Result<()> {
        let Some(stored) = stored.filter(|stored| stored.applied == self.trace.applied) else {
            return Ok(());
        };
        self.trace.flusher.wait()?;
        let mut expected = self.trace.staged.walk(keys::everything(), Order::Ascending);
        let mut found = stored.staged.walk(keys::everything(), Order::Ascending);
        let mut records = 0;
        loop {
            let expected = expected.next().transpose()?;
            match (expected, found.next().transpose().map_err(blame_sled)?) {
                (None, None) => break,
                (expected, found) if expected == found => records += 1,
                (expected, found) => return Err(self.difference(expected, found)),
            }
        }
        self.report.sled_records = Some(records);
        Ok(())
    }

    fn difference(&self, expected: Option<Pair>, found: Option<Pair>) -> Error {
        let (key, problem) = match (expected, found) {
            (Some((ours, _)), Some((key, _))) if ours == key => (key, "differs from the journal"),
            (Some((ours, _)), Some((key, _))) if key < ours => (key, "is not in the journal"),
            (Some((ours, _)), _) => (ours, "is missing"),
            (None, found) => (
                found.map_or_else(keys::position, |(key, _)| key),
                "is not in the journal",
            ),
        };
        let owner = (key.controller()).and_then(|id| self.trace.state.controllers.get(id.index()));
        Error::Derived(match owner {
            Some(owner) => format!("{key} of {} {problem}", owner.name.escape_debug()),
            None => format!("{key} {problem}"),
        })
    }
}

/// The message of entry `index` from which an event takes a step.
fn used_in(event: &Event, index: u64) -> Option<(ControllerId, u32)> {
    let Event::Ordered {
        controller,
        event:
            order::Event::Recorded(Recorded { incoming, .. }) | order::Event::Held { incoming, .. },
        ..
    } = event
    else {
        return None;
    };
    (incoming.origin.entry == index).then_some((*controller, incoming.origin.index))
}
