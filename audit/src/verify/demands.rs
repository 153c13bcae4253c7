//! What the caller trusts and demands. Nothing here ever comes from the file.

use gridseal_control::Digest;

use super::{Refusal, Sources};
use crate::coverage::Rule;
use crate::{Period, VerifierKey};

/// What the caller demands of a file. Trust comes only from here, never from the file.
#[derive(Debug, Clone, Default)]
pub struct Expectations {
    /// The log's key. Without it, anyone could have made the file.
    pub key: Option<VerifierKey>,
    /// The digests of the laws that are acceptable; if empty, any is.
    pub laws: Vec<Digest>,
    /// The witnesses that are trusted.
    pub witnesses: Vec<VerifierKey>,
    /// How many of them must have cosigned the checkpoint; all, unless given.
    pub quorum: Option<usize>,
    /// Gateway owners who must each have cosigned every seal.
    pub cosigners: Vec<VerifierKey>,
    /// Whether a violation, a coverage below 95%, an unproved or unsealed window, or having no window,
    /// fails the file.
    pub strict: bool,
}

impl Expectations {
    pub(super) fn check_law(&self, found: Digest) -> Result<(), Refusal> {
        match self.laws.first() {
            Some(&expected) if !self.laws.contains(&found) => {
                Err(Refusal::OtherLaw { expected, found })
            }
            _ => Ok(()),
        }
    }
}

/// [`Expectations`], with the sources' keys and the caller's own rule. Start from `From` or `Default`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Demands {
    /// The keys and laws, and whether to be strict.
    pub expected: Expectations,
    /// The keys that steps must be signed under. Other steps are not covered, and fail the file unless
    /// the rule states a coverage.
    pub sources: Sources,
    /// What each controller must meet. Under `strict`, what it leaves open is [`Rule::STRICT`].
    pub rule: Rule,
    /// The period whose time must be covered. An end that is left open is the file's.
    pub period: Period,
}

impl From<Expectations> for Demands {
    fn from(expected: Expectations) -> Self {
        Self {
            expected,
            ..Self::default()
        }
    }
}

impl Demands {
    /// Whether it demands something that an empty archive would meet by its emptiness.
    pub(super) fn needs_a_window(&self) -> bool {
        let Expectations {
            strict,
            witnesses,
            cosigners,
            ..
        } = &self.expected;
        let vouchers = !witnesses.is_empty() || !cosigners.is_empty() || !self.sources.is_empty();
        *strict || vouchers || self.rule.is_set()
    }
}
