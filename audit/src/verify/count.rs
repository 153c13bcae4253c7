//! From verified windows to each controller's coverage.

use std::collections::BTreeMap;

use gridseal_control::Law;
use gridseal_proofs::Stretch;

use super::claim::Claim;
use super::joins::{join, needless_rows};
use super::signed::{self, Vouched};
use super::{ControllerCoverage, Demands, Refusal, WindowReport, seams};
use crate::archive::Silences;
use crate::binding::Stated;
use crate::coverage::Counter;
use crate::{Span, WindowId};

/// A window whose own evidence holds. Nothing has been held against its neighbours yet.
#[derive(Clone, Debug)]
pub(crate) struct Checked {
    pub report: WindowReport,
    pub law: Law,
    /// Its proof's format; 0 for a placeholder.
    pub format: u8,
    /// In the order in which it took them.
    pub stretches: Vec<Stretch>,
    /// Whether it is from before an archive's period, and is there only to tie the law's state to an anchor.
    pub leads_in: bool,
}

impl Checked {
    pub fn new(id: WindowId, law: Law, stated: Stated) -> Self {
        let Stated {
            format,
            segments,
            stretches,
        } = stated;
        Self {
            report: WindowReport::new(id, &law, segments),
            law,
            format,
            stretches,
            leads_in: false,
        }
    }
}

/// What a file claims to account for.
#[derive(Default)]
pub(crate) struct Scope {
    pub period: Option<Span>,
    /// Every controller here is counted, even if it has no window.
    pub silences: Silences,
}

/// Counts each controller by itself, so that an obedient one cannot make up for another. The windows
/// are in order, and their tallies are corrected.
pub(super) fn count(
    windows: &mut [Checked],
    scope: &Scope,
    demands: &Demands,
) -> Result<Vec<ControllerCoverage>, Refusal> {
    let named = scope
        .silences
        .keys()
        .map(|name| (name.clone(), Default::default()));
    let mut controllers = BTreeMap::<_, &mut [Checked]>::from_iter(named);
    for own in windows.chunk_by_mut(|a, b| a.report.id.controller == b.report.id.controller) {
        controllers.insert(own[0].report.id.controller.clone(), own);
    }
    let each = controllers.into_iter();
    each.map(|(name, own)| count_one(name, own, scope, demands))
        .collect()
}

fn count_one(
    controller: String,
    windows: &mut [Checked],
    scope: &Scope,
    demands: &Demands,
) -> Result<ControllerCoverage, Refusal> {
    // 1. Which steps the source signed, and that they are in its order.
    let (keys, needs_source) = (
        demands.sources.keys_of(&controller),
        !demands.sources.is_empty(),
    );
    let (mut claims, mut all, mut before_period) = (Vec::new(), Vec::new(), 0);
    for window in &*windows {
        let vouched = signed::vouched(window, &keys)?;
        claims.extend(Claim::all(window, needs_source.then_some(&vouched)));
        before_period += if window.leads_in { vouched.len() } else { 0 };
        all.extend(vouched);
    }
    signed::check_order(&controller, all.clone())?;

    // 2. What each stretch starts from.
    let laws = BTreeMap::from_iter(
        windows
            .iter()
            .map(|window| (window.law.digest(), &window.law)),
    );
    let mut unexplained = join(&controller, &mut claims, |digest| {
        laws.get(&digest).copied()
    })?;

    unexplained.extend(
        windows
            .iter()
            .flat_map(|window| needless_rows(&window.report.segments)),
    );
    unexplained.extend(seams::check(&all, &mut claims, |digest| {
        laws.get(&digest).copied()
    }));
    unexplained.sort_unstable();
    unexplained.dedup();

    // 3. The count. Windows that only lead in to the period come first, and are no part of it.
    let (lead_in, own) = windows.split_at(windows.partition_point(|window| window.leads_in));
    let is_counted = |claim: &Claim| {
        lead_in
            .last()
            .is_none_or(|last| last.report.id.window < claim.order.0)
    };
    unexplained.retain(|id| {
        let begun =
            claims.partition_point(|one| (one.first().run, one.first().first) <= (id.run, id.step));
        claims[..begun].last().is_none_or(is_counted)
    });
    let passages = claims
        .iter()
        .flat_map(|claim| claim.passages.iter().map(move |one| (claim, one)));
    let own_span = passages
        .clone()
        .filter_map(|(_, (passage, _))| passage.span)
        .reduce(Span::joined);
    let period = scope
        .period
        .or(own_span)
        .map(|stated| demands.period.or(stated));
    let mut counter = Counter::default();
    for (claim, &(passage, backing)) in passages {
        match is_counted(claim) {
            true => counter.add(passage, claim.order.0, laws[&claim.law], backing),
            false => counter.add_neighbour(passage, laws[&claim.law], backing),
        }
    }
    for window in own.iter().filter(|window| window.report.unproved.is_some()) {
        counter.add_placeholder(window.report.counts);
    }
    for &silence in scope.silences.get(&controller).into_iter().flatten() {
        counter.add_silence(silence);
    }
    // Only a signed time shows that a block is from before the period. Any other could be from its middle.
    let placed = all.iter().enumerate();
    let placed = placed.filter(|(place, piece)| *place >= before_period || piece.span().is_some());
    let dropped = signed::dropped(&Vec::from_iter(placed.map(|(_, piece)| *piece)), period);
    for &(steps, time) in &dropped {
        counter.add_dropped(steps);
        time.inspect(|&time| counter.add_silence(time));
    }
    // Steps with no time cover no period that the caller states.
    let counted = counter.finish(period.or(demands.period.span()));

    let (all, blocks) = (&all[before_period..], own.iter());
    let blocks = blocks
        .flat_map(|window| &window.stretches)
        .flat_map(|stretch| &stretch.signed);
    let by_others = blocks.filter(|signed| {
        keys.iter()
            .all(|key| key.to_bytes() != *signed.block.claimed_key())
    });
    let found = ControllerCoverage {
        controller,
        shortfall: demands
            .rule
            .or_strict(demands.expected.strict)
            .shortfall(&counted.coverage),
        coverage: counted.coverage,
        unexplained,
        signed_times: all.iter().filter_map(Vouched::span).reduce(Span::joined),
        signed_without_times: all
            .iter()
            .filter(|piece| piece.span().is_none())
            .map(Vouched::steps)
            .sum(),
        signed_by_others: by_others.map(|signed| signed.last - signed.first + 1).sum(),
        declared: counted.declared,
        lead_in: lead_in.len() as u64,
    };
    for Checked { report, .. } in windows {
        report.tally.proved = counted.proved.get(&report.id.window).copied().unwrap_or(0);
    }
    Ok(found)
}
