//! What the codes in a column of quality mean in this file, and whether it is one at all.

use crate::names::excerpt;
use crate::quality::{Quality, Scheme};
use crate::scalar::Scalar;

/// How many different codes of one column are counted.
const MAX_CODES: usize = 64;

/// How sure a column's name makes it that the column holds the values' quality.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trust {
    Sure,
    /// The status of one tag: it does, if it holds codes.
    Likely,
    /// The status of a row: it does, if its codes cannot be a device's states.
    Possible,
    /// The name says only whose it is, as `v_q`: it does, if all of its codes are OPC's.
    Unnamed,
    /// The name says nothing: it does, if it holds only OPC's words.
    Worded,
    /// It only looks like it.
    None,
}

/// The codes that one column holds, and how often.
#[derive(Default)]
pub(super) struct Tally {
    codes: Vec<(String, u64)>,
    /// How many values have an empty cell beside them.
    blanks: u64,
    /// Whether its cells have shown that it is no quality.
    is_dismissed: bool,
}

/// How to read one column's codes.
#[derive(Default)]
pub(super) struct Codes {
    /// `None` for a column that is not used.
    scheme: Option<Scheme>,
    /// The one code of unknown meaning that is taken as good.
    presumed: Option<String>,
}

fn starts_with_any(code: &str, words: &[&str]) -> bool {
    let code = code.to_lowercase();
    words.iter().any(|word| code.starts_with(word))
}

fn is_opc_word(code: &str) -> bool {
    starts_with_any(code, &["good", "bad", "uncertain"])
}

impl Tally {
    /// `has_value` tells whether the row has a value that the column serves.
    #[inline]
    pub(super) fn see<'c>(
        &mut self,
        trust: Trust,
        code: impl FnOnce() -> &'c str,
        has_value: impl FnOnce() -> bool,
    ) {
        if self.is_dismissed {
            return;
        }
        let code = code();
        if code.is_empty() {
            self.blanks += u64::from(has_value());
        } else if let Some((_, count)) = self.codes.iter_mut().find(|(known, _)| known == code) {
            *count += 1;
        } else if self.codes.len() < MAX_CODES {
            self.codes.push((code.to_owned(), 1));
            let is_code = code == "0"
                || (code.parse::<u8>().is_ok() && Quality::of(code, &[]) != Quality::Unknown);
            self.is_dismissed = match trust {
                Trust::Sure | Trust::Likely | Trust::Possible => false,
                Trust::Unnamed => !is_code && !is_opc_word(code),
                Trust::Worded => !is_opc_word(code),
                Trust::None => true,
            };
        }
    }

    fn codes(&self) -> impl Iterator<Item = &str> {
        self.codes.iter().map(|(code, _)| code.as_str())
    }

    fn is_used(&self, trust: Trust, good: &[Scalar]) -> bool {
        const OF_DATA: [&str; 9] = [
            "invalid",
            "questionable",
            "stale",
            "suspect",
            "comm ",
            "comm_",
            "commfail",
            "no data",
            "nodata",
        ];
        let is_known = |code| Quality::of(code, good) != Quality::Unknown;
        let is_opc = self.codes().any(|code| is_opc_word(code) || code == "192");
        let marked: u64 = self.codes.iter().map(|(_, count)| count).sum();
        match trust {
            Trust::Sure => true,
            Trust::Likely => {
                self.codes()
                    .any(|code| is_known(code) || code.parse::<i64>().is_ok())
                    || (self.blanks > marked && self.codes().all(|code| code.len() == 1))
            }
            Trust::Possible => {
                is_opc
                    || (self.codes().any(|code| starts_with_any(code, &OF_DATA))
                        && self.codes().all(|code| {
                            starts_with_any(code, &OF_DATA)
                                || Quality::of(code, good) == Quality::Good
                        }))
            }
            Trust::Unnamed => is_opc && !self.is_dismissed,
            Trust::Worded => {
                !self.is_dismissed && self.codes().any(|code| starts_with_any(code, &["good"]))
            }
            Trust::None => false,
        }
    }

    /// Settles what the codes mean, and says what it had to assume. `place` names the column, and
    /// `choice` is the option that would pick it.
    pub(super) fn conclude(
        &self,
        scheme: Scheme,
        trust: Trust,
        place: &str,
        choice: &str,
        good: &[Scalar],
    ) -> (Codes, Option<String>) {
        if !self.is_used(trust, good) {
            let looks_like_it = match trust {
                Trust::Unnamed | Trust::Worded => self.codes().any(is_opc_word),
                _ => !self.codes.is_empty(),
            };
            let note = format!("{place} looks like quality and is not used; to use it, {choice}");
            return (Codes::default(), looks_like_it.then_some(note));
        }
        let scheme = match scheme {
            Scheme::Open => self
                .codes()
                .find_map(Scheme::shown_by)
                .unwrap_or(Scheme::Open),
            named => named,
        };
        let with = |quality| {
            self.codes
                .iter()
                .filter(move |(code, _)| scheme.read(code, good) == quality)
        };
        let known_good = self.blanks + with(Quality::Good).map(|(_, count)| count).sum::<u64>();
        // 100 is a historian's share of good samples, and 128 is good in Profibus.
        let customary = with(Quality::Unknown).find(|(code, _)| code == "100" || code == "128");
        let commonest = with(Quality::Unknown).max_by_key(|(_, count)| count);
        let presumed = customary.or(commonest.filter(|(_, count)| *count > known_good));
        let others = with(Quality::Unknown).filter(|&code| Some(code) != presumed);
        let others: Vec<String> = others.take(10).map(|(code, _)| excerpt(code)).collect();
        let taken = [
            presumed.map(|(code, _)| format!("{} is taken as good", excerpt(code))),
            (!others.is_empty()).then(|| format!("{} is taken as bad", others.join(", "))),
        ];
        let taken = Vec::from_iter(taken.into_iter().flatten()).join(", and ");
        let note = match taken.is_empty() {
            false => Some(format!("{place}: the quality {taken}; to say which codes are good, pass --good")),
            true => (matches!(trust, Trust::Unnamed | Trust::Worded) && with(Quality::Bad).count() > 0)
                .then(|| format!("{place} holds quality codes and is read as quality, unless you pass --column quality=")),
        };
        let presumed = presumed.map(|(code, _)| code.clone());
        (
            Codes {
                scheme: Some(scheme),
                presumed,
            },
            note,
        )
    }
}

impl Codes {
    pub(super) fn is_used(&self) -> bool {
        self.scheme.is_some()
    }

    pub(super) fn is_good(&self, code: &str, good: &[Scalar]) -> bool {
        self.scheme
            .is_none_or(|scheme| scheme.read(code, good) == Quality::Good)
            || self.presumed.as_deref() == Some(code)
    }
}
