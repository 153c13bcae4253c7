//! Violations that no proof bears out. They count as violations, and every answer says that they are only declared.

use std::fmt;
use std::ops::RangeInclusive;

use gridseal_control::{Broken, ViolationCause};
use serde::{Deserialize, Serialize};

/// What a proof shows a violation from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Grounds {
    /// Nothing: the statement only declares it.
    #[default]
    None,
    /// The step's own values.
    Step,
    /// Those, and what the law remembers of earlier steps.
    History,
}

impl Grounds {
    /// Those that a proof of format 2 has. Slack variables are in no proof, and a value beyond the carrying range
    /// is in one only as part of a signed block.
    pub fn of(cause: ViolationCause, broken: Broken, is_signed: bool) -> Self {
        match cause {
            ViolationCause::Overflow if !is_signed => Self::None,
            ViolationCause::Slack if broken.is_empty() => Self::None,
            ViolationCause::Input | ViolationCause::Overflow => Self::Step,
            _ => Self::History,
        }
    }
}

/// Why a violation is only declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Doubt {
    /// It is under no proof yet, under one of format 1, or of a cause that no proof holds.
    Unproved,
    /// The source whose signature was demanded did not sign its values.
    Unsigned,
    /// It follows from earlier values that the operator may have chosen.
    Unlinked,
}

/// Consecutive violations that are only declared.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Declared {
    /// The run's ordinal.
    pub run: u32,
    /// The first step's unwrapped number.
    pub first: u64,
    /// The last step's.
    pub last: u64,
    /// Why.
    pub doubt: Doubt,
}

impl Declared {
    /// Cuts steps of a run where these begin and end, which are in order. Each piece has its doubt, if there is one.
    pub(crate) fn cut(
        all: &[Self],
        run: u32,
        steps: RangeInclusive<u64>,
    ) -> Vec<(RangeInclusive<u64>, Option<Doubt>)> {
        let (first, last) = steps.into_inner();
        let later = &all[all.partition_point(|one| (one.run, one.last) < (run, first))..];
        let (mut pieces, mut next) = (Vec::new(), Some(first));
        for one in later
            .iter()
            .take_while(|one| (one.run, one.first) <= (run, last))
        {
            let before = next.filter(|&next| next < one.first);
            pieces.extend(before.map(|next| (next..=one.first - 1, None)));
            pieces.push((one.first.max(first)..=one.last.min(last), Some(one.doubt)));
            next = one.last.checked_add(1);
        }
        pieces.extend(
            next.filter(|&next| next <= last)
                .map(|next| (next..=last, None)),
        );
        pieces
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unproved => "on the operator's word",
            Self::Unsigned => "by values that the source did not sign",
            Self::Unlinked => "by earlier values that the operator supplied",
        })
    }
}
