//! The disclosure file: a window's evidence, with the values and the seed that open its commitment.
//!
//! It is JSON with a step to a line, so that what a person reads is what `verify` checks. It shows only
//! what the proof binds, and so a step's time only under a sampled law.

mod opened;

use gridseal_control::{Digest, Law, Window};
use gridseal_proofs::Seed;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use self::opened::Opened;
#[cfg(feature = "disclosure")]
pub(crate) use self::opened::bound_part;
use crate::{Evidence, LawText, Refusal, WindowId};

const MAGIC: &[u8] = br#"{"format":"gridseal disclosure"#;

/// The longest list of fields or values: four times what the most and the longest names take.
const MAX_LIST_BYTES: usize = 64 << 10;

/// One window, opened. Holding one proves nothing: see [`verify`](crate::verify).
#[derive(Debug, Clone)]
pub struct Disclosure {
    /// The window's evidence.
    pub evidence: Evidence,
    /// The law in that evidence.
    pub law: Law,
    /// The seed that blinds the commitment.
    pub seed: Seed,
    /// Every window under the proof, in the closing's order: one commitment covers them all.
    pub windows: Vec<Window>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: String,
    fields: List,
    windows: Vec<Opened>,
    seed: Digest,
    #[serde(with = "crate::base64_text")]
    evidence: Vec<u8>,
}

/// A list that stays text until it is needed, since its items take many times their bytes.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct List(Box<RawValue>);

impl List {
    fn of(items: &[impl Serialize]) -> Self {
        Self(to_raw_value(items).expect("names and numbers have a JSON form"))
    }

    fn items<'a, T: Deserialize<'a>>(&'a self) -> Result<Vec<T>, Refusal> {
        self.items_within(MAX_LIST_BYTES)
    }

    fn items_within<'a, T: Deserialize<'a>>(&'a self, limit: usize) -> Result<Vec<T>, Refusal> {
        if self.0.get().len() > limit {
            return Err(damaged(format!(
                "a list is past the limit of {limit} bytes"
            )));
        }
        serde_json::from_str(self.0.get()).map_err(damaged)
    }
}

/// The name of the format, which is that of the proof.
fn format_of(windows: &[Window]) -> &'static str {
    match windows.iter().any(|window| window.salt().is_some()) {
        false => "gridseal disclosure 1",
        true => "gridseal disclosure 2",
    }
}

impl Disclosure {
    /// The longest file that is read.
    pub const MAX_LEN: usize = 1 << 30;

    /// Whether a file that starts with these bytes presents itself as a disclosure.
    pub fn begins(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC)
    }

    /// Which windows it opens.
    pub fn window_ids(&self) -> Vec<WindowId> {
        let id = |window: &Window| WindowId {
            controller: window.controller().into(),
            window: window.number(),
        };
        self.windows.iter().map(id).collect()
    }

    /// The file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let file = File {
            format: format_of(&self.windows).into(),
            fields: List::of(self.law.fields()),
            windows: (self.windows.iter())
                .map(|window| Opened::of(window, &self.law))
                .collect(),
            seed: Digest(self.seed.0),
            evidence: self.evidence.to_bytes(),
        };
        serde_json::to_vec(&file).expect("a disclosure has only string keys")
    }

    /// Reads a file, checking its form alone.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Refusal> {
        let file: File = serde_json::from_slice(bytes).map_err(damaged)?;
        let evidence = Evidence::from_bytes(&file.evidence)?;
        let law = Law::parse(&evidence.law.entry.body::<LawText>()?.text)?;
        if file.fields.items::<String>()? != law.fields() {
            return Err(damaged("its fields are not those of its law"));
        }
        let windows = file.windows.into_iter().map(|opened| opened.read(&law));
        let windows = windows.collect::<Result<Vec<_>, _>>()?;
        if file.format != format_of(&windows) {
            return Err(damaged("this version does not know its format"));
        }
        Ok(Self {
            windows,
            seed: Seed(file.seed.0),
            evidence,
            law,
        })
    }
}

pub(crate) fn damaged(problem: impl ToString) -> Refusal {
    Refusal::Disclosure(problem.to_string())
}
