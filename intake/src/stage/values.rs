//! Named, qualified values on their way into a draft.

use super::{Stream, Target};
use crate::draft::Draft;
use crate::number::Notation;
use crate::quality::{Quality, Scheme};
use crate::scalar::Scalar;

impl Stream {
    /// Whether the law has a use for a name: as a value, its scale factor or its quality.
    pub(crate) fn wants(&self, name: &str) -> bool {
        self.scaler().targets(name).next().is_some() || self.flagged_by(name).is_some()
    }

    /// The value whose quality goes by this name, as in `v_quality`.
    fn flagged_by<'n>(&self, name: &'n str) -> Option<(&'n str, Scheme)> {
        let scaler = self.scaler();
        // This is asked of every name that is of no other use, so most must fail quickly.
        let is_within = |field| {
            let (own, name) = (scaler.source_name(field).as_bytes(), name.as_bytes());
            name.len() > own.len() + 1
                && (name[..own.len()].eq_ignore_ascii_case(own)
                    || name[name.len() - own.len()..].eq_ignore_ascii_case(own))
        };
        if name.len() > MAX_FLAG_NAME || !(0..self.law().fields().len()).any(is_within) {
            return None;
        }
        Scheme::of_tag(name).filter(|(tag, _)| scaler.targets(tag).next().is_some())
    }

    /// Reads a flag. Once a controller has sent a code that only one system has, that settles its others.
    pub(crate) fn quality(&mut self, scheme: Scheme, flag: &str, good: &[Scalar]) -> Quality {
        if scheme != Scheme::Open {
            return scheme.read(flag, good);
        }
        self.scheme = self.scheme.or_else(|| Scheme::shown_by(flag));
        self.scheme.unwrap_or(scheme).read(flag, good)
    }

    /// Enters a value that [`Self::wants`] has asked for.
    pub(crate) fn enter(
        &mut self,
        draft: &mut Draft,
        name: &str,
        text: &str,
        quality: Quality,
        good: &[Scalar],
    ) {
        let mut is_value = false;
        for target in self.scaler().targets(name) {
            self.scaler()
                .enter(draft, target, text, quality, Notation::PLAIN);
            is_value = true;
        }
        if !is_value && let Some((tag, scheme)) = self.flagged_by(name) {
            let quality = self.quality(scheme, text, good);
            self.flag(draft, tag, quality);
        }
    }

    /// Notes a quality that is sent apart from its value.
    pub(crate) fn flag(&self, draft: &mut Draft, name: &str, quality: Quality) {
        for target in self.scaler().targets(name) {
            if let Target::Value(field) = target {
                draft.flag(field, quality);
            }
        }
    }
}

/// Finding the flag in a name takes time by the square of its length.
const MAX_FLAG_NAME: usize = 256;
