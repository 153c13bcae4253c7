//! The source's word. The STARK shows that a window's rows hash to the digests in some blocks; the
//! checks here show that the source signed those blocks, for this controller, in this order and at
//! these times. Each stops something that an operator could do with genuine blocks.

use std::collections::{HashMap, HashSet};

use gridseal_control::order::moment;
use gridseal_control::wording::rfc3339;
use gridseal_proofs::Signed;
use gridseal_source::{Header, SignedBlock};

use super::{Checked, Refusal};
use crate::coverage::time_at;
use crate::{Mismatch, Span, VerifierKey};

/// A device's counter wraps at this or a multiple of it, and the ledger counts on.
const WRAP: u64 = 1 << 16;

/// Signed times are rounded to the millisecond, and a seal's are not.
const ROUNDING: i64 = 1000;

/// Consecutive steps of one stretch and one block, which the source signed.
#[derive(Clone, Copy)]
pub(crate) struct Vouched<'a> {
    /// The stretch's place in its window.
    pub stretch: usize,
    pub run: u32,
    pub first: u64,
    pub last: u64,
    /// The first step's place in the block.
    pub offset: u64,
    pub header: &'a Header,
    /// Whether its law places steps by their times, which the proof binds, and not by their numbers.
    is_sampled: bool,
}

impl Vouched<'_> {
    pub fn steps(&self) -> u64 {
        self.last - self.first + 1
    }

    /// Its share of the block's time, if the source has a clock.
    pub fn span(&self) -> Option<Span> {
        let (block, last) = (
            self.header.times.and_then(span_of)?,
            u64::from(self.header.count) - 1,
        );
        let [from, to] =
            [0, self.steps() - 1].map(|place| time_at(block, self.offset + place, last));
        Some(Span { from, to })
    }

    pub fn ends_its_block(&self) -> bool {
        self.offset + self.steps() == u64::from(self.header.count)
    }

    /// The first step's number as the source gives it, unless the law pays no heed to that.
    pub fn number(&self) -> Option<u64> {
        Some(self.header.first_step.filter(|_| !self.is_sampled)? + self.offset)
    }

    fn adjoins(&self, next: &Self) -> bool {
        self.run == next.run && self.last.checked_add(1) == Some(next.first)
    }
}

/// The span of these milliseconds, unless they are those of a clock that was never set.
pub(super) fn span_of((first, last): (i64, i64)) -> Option<Span> {
    let [from, to] = [first, last].map(|time| time.saturating_mul(1000));
    (moment(Some(from), i64::MIN) == from).then_some(Span { from, to })
}

/// The steps of a window that are in whole blocks under one of `keys`, in the window's order.
pub(super) fn vouched<'a>(
    window: &'a Checked,
    keys: &[&VerifierKey],
) -> Result<Vec<Vouched<'a>>, Refusal> {
    let controller = &window.report.id.controller;
    let is_sampled = window.law.max_interval().is_some();
    let mut blocks = HashMap::<&SignedBlock, Vec<Vouched>>::new();
    for (stretch, own) in window.stretches.iter().enumerate() {
        for signed @ Signed {
            first, last, block, ..
        } in &own.signed
        {
            if keys
                .iter()
                .any(|key| key.to_bytes() == *block.claimed_key())
            {
                let (run, offset, header) = (own.run, signed.offset.into(), block.header());
                let piece = Vouched {
                    stretch,
                    run,
                    first: *first,
                    last: *last,
                    offset,
                    header,
                    is_sampled,
                };
                blocks.entry(block).or_default().push(piece);
            }
        }
    }
    let mut blocks = Vec::from_iter(blocks);
    blocks.sort_by_key(|(_, pieces)| (pieces[0].stretch, pieces[0].first));
    let mut vouched = Vec::new();
    for (block, mut pieces) in blocks {
        check_block(block, window)?;
        pieces
            .iter()
            .try_for_each(|piece| check_number(controller, piece))?;
        pieces.sort_by_key(|piece| piece.offset);
        // A part of a block does not count: the steps that were left out could be the violations.
        if is_whole(controller, &pieces)? {
            check_times(block.header().times, "the source signed", window)?;
            vouched.extend(pieces);
        }
    }
    vouched.sort_by_key(|piece| (piece.stretch, piece.first));
    Ok(vouched)
}

fn check_block(block: &SignedBlock, window: &Checked) -> Result<(), Refusal> {
    let (header, id) = (block.header(), &window.report.id);
    if !block.is_signed_by(block.claimed_key()) {
        let expected = format!("the source's signature on block {} in {id}", header.index);
        return Err(refuse("a forged block", expected, "one that does not hold"));
    }
    // One key may sign for several controllers, of which only some obey.
    if header.controller != id.controller {
        let [expected, found] =
            [&id.controller, &header.controller].map(|name| format!("{name:?}"));
        return Err(refuse("another controller's block", expected, found));
    }
    Ok(())
}

/// The seal places the window in a period, so last month's steps must not pass under this month's seal.
pub(super) fn check_times(
    times: Option<(i64, i64)>,
    whose: &str,
    window: &Checked,
) -> Result<(), Refusal> {
    let id = &window.report.id;
    if let Some((own, Span { from, to })) = times.and_then(span_of).zip(window.report.span) {
        let sealed = Span {
            from: from.saturating_sub(ROUNDING),
            to: to.saturating_add(ROUNDING),
        };
        if !sealed.contains(own) {
            let expected = format!("{} to {}, as {whose}", rfc3339(own.from), rfc3339(own.to));
            let found = format!("{} to {} in the seal of {id}", rfc3339(from), rfc3339(to));
            return Err(refuse("re-dated steps", expected, found));
        }
    }
    Ok(())
}

fn check_number(controller: &str, piece: &Vouched) -> Result<(), Refusal> {
    let is_unwrapped = |number| {
        piece
            .first
            .checked_sub(number)
            .is_some_and(|by: u64| by.is_multiple_of(WRAP))
    };
    match piece.number().filter(|&number| !is_unwrapped(number)) {
        None => Ok(()),
        Some(number) => {
            let expected = format!("step {number}, as the source signed");
            Err(refuse(
                "renumbered steps",
                expected,
                format!("step {} of {controller:?}", piece.first),
            ))
        }
    }
}

/// Whether a block's pieces, sorted by their places in it, are all of it.
fn is_whole(controller: &str, pieces: &[Vouched]) -> Result<bool, Refusal> {
    let mut has_all = pieces[0].offset == 0 && pieces[pieces.len() - 1].ends_its_block();
    for [one, next] in pieces.array_windows() {
        if next.offset < one.offset + one.steps() {
            return Err(repeated(controller, next));
        }
        has_all &= next.offset == one.offset + one.steps();
    }
    Ok(has_all)
}

/// Holds all of a controller's signed steps, in whatever windows, to the order in which they were signed.
pub(super) fn check_order(controller: &str, mut all: Vec<Vouched>) -> Result<(), Refusal> {
    // Each block is used once, or one obedient minute could fill a month.
    let mut seen = HashSet::new();
    if let Some(again) = all
        .iter()
        .find(|piece| !seen.insert((piece.header.digest, piece.offset)))
    {
        return Err(repeated(controller, again));
    }

    // Steps that are judged one after the other were taken one after the other.
    all.sort_by_key(|piece| (piece.run, piece.first));
    for [one, next] in all.array_windows() {
        if one.adjoins(next) && !can_follow(one, next) {
            let expected = format!(
                "step {} of {controller:?} to go on from block {}",
                next.first, one.header.index
            );
            return Err(refuse(
                "reordered or dropped blocks",
                expected,
                format!("block {}", next.header.index),
            ));
        }
    }

    // Steps that the source numbered straight on are one run. Each invented restart would excuse a step.
    all.sort_by_key(|piece| (piece.header.index, piece.offset));
    for [one, next] in all.array_windows() {
        let is_counted_on = one
            .number()
            .zip(next.number())
            .is_some_and(|(own, next)| own + one.steps() == next);
        if is_next(one, next)
            && is_counted_on
            && one.header.run == next.header.run
            && !one.adjoins(next)
        {
            let expected = format!(
                "step {} of {controller:?} to follow on, as the source signed",
                next.first
            );
            return Err(refuse(
                "an invented restart or gap",
                expected,
                "it set apart",
            ));
        }
    }
    Ok(())
}

/// Whether the source signed no step between the two.
pub(super) fn is_next(one: &Vouched, next: &Vouched) -> bool {
    match one.header == next.header {
        true => one.offset + one.steps() == next.offset,
        false => one.ends_its_block() && next.offset == 0 && next.header.follows(one.header),
    }
}

/// A source may sign a backlog after newer steps, or begin its blocks anew under a new key. Then the
/// numbers or the law must place the steps, and their times must not run backwards.
fn can_follow(one: &Vouched, next: &Vouched) -> bool {
    let is_placed =
        next.is_sampled || (next.number().is_some() && one.header.run == next.header.run);
    let is_later = match one.header.times.zip(next.header.times) {
        Some(((_, last), (first, _))) => last <= first,
        None => next.header.index == 0,
    };
    is_next(one, next) || (is_placed && is_later)
}

/// About how many steps the source signed between these that are not among them, and when.
///
/// The operator numbers runs and sampled steps, and could close up after dropping a block. The blocks'
/// own numbers still show it. Where steps have no numbers, a dropped block counts as long as its neighbours.
pub(super) fn dropped(all: &[Vouched], period: Option<Span>) -> Vec<(u64, Option<Span>)> {
    let is_inside = |piece: &&Vouched| {
        piece
            .span()
            .zip(period)
            .is_none_or(|(own, period)| own.overlaps(period))
    };
    let mut blocks = Vec::from_iter(all.iter().filter(is_inside).map(|piece| piece.header));
    let mut present = Vec::from_iter(all.iter().map(|piece| piece.header.index));
    present.sort_unstable();
    present.dedup();
    let digests = HashSet::<_>::from_iter(all.iter().map(|piece| piece.header.digest));
    // By time first, as the count of blocks begins anew with a source that has lost its state.
    blocks.sort_by_key(|header| (header.times, header.index));
    blocks.dedup();
    let between = |[one, next]: &[&Header; 2]| {
        if next.index == 0 || digests.contains(&next.previous) {
            return None;
        }
        let here = present
            .partition_point(|&index| index < next.index)
            .saturating_sub(present.partition_point(|&index| index <= one.index));
        let absent = next
            .index
            .saturating_sub(one.index)
            .saturating_sub(1)
            .saturating_sub(here as u64);
        let numbers = one
            .steps()
            .zip(next.first_step)
            .filter(|_| one.run == next.run);
        let skipped = numbers.and_then(|(steps, next)| next.checked_sub(steps.end() + 1));
        let longest = u64::from(one.count.max(next.count));
        let steps = skipped
            .filter(|_| here == 0)
            .unwrap_or(absent.max(1).saturating_mul(longest));
        let times = one.times.zip(next.times).filter(|_| here == 0);
        Some((
            steps,
            times.and_then(|((_, from), (to, _))| span_of((from, to))),
        ))
    };
    blocks.array_windows().filter_map(between).collect()
}

fn repeated(controller: &str, piece: &Vouched) -> Refusal {
    let expected = format!("block {} of {controller:?} once", piece.header.index);
    refuse(
        "a repeated block",
        expected,
        format!("it again at step {}", piece.first),
    )
}

fn refuse(what: &'static str, expected: String, found: impl Into<String>) -> Refusal {
    Refusal::Mismatch(Mismatch {
        what,
        expected,
        found: found.into(),
    })
}
