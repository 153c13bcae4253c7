//! How long a law remembers. A verifier needs this where it cannot tell what a stretch started from.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::clause::Clause;
use super::expression::{Expr, neighbours};
use super::requirement::{Demand, Grace, WarmUp};
use super::written::{Definition, Written};
use crate::Broken;

/// Where each `held` that is compared with numbers stops counting, by its text in the comparison.
pub(super) type Helds = BTreeMap<String, Duration>;

/// How long what a law remembers of earlier steps can decide a later one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recall {
    /// After this, history, grace and a `held` that is compared with numbers hold nothing of the steps before. It is
    /// the law's warm-up or longer: a `start` stands in for history at an anchor, and not at a link. It holds at
    /// any pace, so each step that follows a timer counts as `max_interval`.
    pub bounded: WarmUp,
    /// The state that no time need wash out, and that a requirement or a reported signal depends on: each signal
    /// that reads its own past, and each other `held`, by the place where it is written.
    pub lasting: Vec<String>,
    /// The requirements that depend on that state.
    pub lasting_requirements: Broken,
}

impl Recall {
    /// Whether such state is kept until the next anchor.
    pub fn lasts(&self) -> bool {
        !self.lasting.is_empty()
    }

    /// That of a law with no timer and no `start`.
    pub(super) fn within(bounded: WarmUp) -> Self {
        Self {
            bounded,
            ..Self::default()
        }
    }

    pub(super) fn of(law: &Written, warm_up: WarmUp, helds: &Helds) -> Self {
        let signals = Signals::of(law, helds);
        let mut recall = Self::within(warm_up);
        let reported = law.signals.iter().filter(|signal| signal.reported);
        let reported =
            reported.map(|own| (&own.name, Vec::from_iter(own.clauses()), Grace::Steps(0)));
        let demands = (law.demands.iter()).map(|own| (&own.name, clauses(own), own.grace));
        let mut lasting = BTreeSet::new();
        for (place, (name, clauses, grace)) in demands.chain(reported).enumerate() {
            let read = signals.behind(clauses.iter().map(|clause| &clause.expr));
            let mut own = BTreeSet::from_iter(counts_on(name, &clauses));
            for (index, signal) in signals.each(&read) {
                own.extend(
                    signals.reads[index]
                        .contains(&index)
                        .then(|| signal.name.clone()),
                );
                own.extend(counts_on(&signal.name, &Vec::from_iter(signal.clauses())));
            }
            if place < law.demands.len() && !own.is_empty() {
                recall.lasting_requirements.0 |= 1 << place;
            }
            lasting.extend(own);
            for Clause { expr, .. } in clauses {
                let (depth, wait) = (expr.age(&signals.depths), signals.wait(expr));
                let (steps, time) = match grace {
                    Grace::Steps(steps) => (steps, signals.later(wait, steps as usize)),
                    Grace::Time(time) => (0, signals.timed(wait, time)),
                };
                recall.bounded.steps = recall.bounded.steps.max(depth + u64::from(steps));
                recall.bounded.time = recall.bounded.time.max(time);
            }
        }
        recall.lasting = Vec::from_iter(lasting);
        // A timer counts truly from the first step whose history is true, and not from the last one before it.
        if recall.bounded.steps > 0 && !recall.bounded.time.is_zero() {
            recall.bounded.steps += 1;
        }
        recall
    }
}

/// The unreported signals, by their variables' indexes. A field is read anew at each step, and so carries nothing on.
struct Signals<'a> {
    law: &'a Written,
    helds: &'a Helds,
    /// Those that each one reads, directly or through others.
    reads: Vec<BTreeSet<usize>>,
    /// How many steps back each one reads, apart from through signals that read their own past.
    depths: Vec<u64>,
    /// Each one's [wait](Self::wait), with the same exception.
    waits: Vec<Duration>,
}

impl<'a> Signals<'a> {
    fn of(law: &'a Written, helds: &'a Helds) -> Self {
        let variables = law.inputs.len() + law.signals.len();
        let expressions = |index| {
            let own = law.signal(index).filter(|signal| !signal.reported);
            own.into_iter()
                .flat_map(Definition::clauses)
                .map(|clause| &clause.expr)
        };
        let mut reads =
            Vec::from_iter((0..variables).map(|index| named_in(law, expressions(index))));
        for through in 0..variables {
            let further = reads[through].clone();
            for own in reads.iter_mut().filter(|own| own.contains(&through)) {
                own.extend(&further);
            }
        }
        // A signal that is on no loop reads more signals than any such one that it reads.
        let mut order =
            Vec::from_iter((0..variables).filter(|index| !reads[*index].contains(index)));
        order.sort_by_key(|&index| reads[index].len());
        let mut signals = Self {
            law,
            helds,
            reads,
            depths: vec![0; variables],
            waits: vec![Duration::ZERO; variables],
        };
        for index in order {
            for expr in expressions(index) {
                signals.depths[index] = signals.depths[index].max(expr.age(&signals.depths));
                signals.waits[index] = signals.waits[index].max(signals.wait(expr));
            }
        }
        signals
    }

    /// Those that the expressions read, directly or through others.
    fn behind<'e>(&self, expressions: impl Iterator<Item = &'e Expr>) -> BTreeSet<usize> {
        let named = named_in(self.law, expressions);
        let further = named.iter().flat_map(|&index| &self.reads[index]);
        BTreeSet::from_iter(further.chain(&named).copied())
    }

    fn each(&self, indexes: &BTreeSet<usize>) -> impl Iterator<Item = (usize, &'a Definition)> {
        indexes
            .iter()
            .filter_map(|&index| Some((index, self.law.signal(index)?)))
    }

    /// How long its timers can still hold something of earlier steps, once its history does not.
    fn wait(&self, expr: &Expr) -> Duration {
        let waits = match expr {
            Expr::Variable(index) => return self.waits[*index],
            Expr::Prev(of, steps) => return self.later(self.wait(of), *steps),
            Expr::Over(_, of, steps) => return self.later(self.wait(of), steps - 1),
            Expr::Compare(sides, _) => Vec::from_iter(sides.iter().map(|side| {
                let (wait, limit) = (self.wait(&side.expr), self.helds.get(&side.text));
                limit.map_or(wait, |&limit| self.timed(wait, limit))
            })),
            _ => Vec::from_iter(expr.operands().into_iter().map(|of| self.wait(of))),
        };
        waits.into_iter().max().unwrap_or_default()
    }

    /// The wait of what reads a value so many `steps` later. History that is read before any timer is counted in
    /// steps. After one it cannot be: those steps may have come in a burst, while the timer still ran.
    fn later(&self, wait: Duration, steps: usize) -> Duration {
        if wait.is_zero() {
            return wait;
        }
        let longest = self.law.max_interval.unwrap_or(0).unsigned_abs();
        wait.saturating_add(Duration::from_millis(longest.saturating_mul(steps as u64)))
    }

    /// The wait of a timer that counts up to `limit`. It counts truly only from the first step after its
    /// condition's `wait`.
    fn timed(&self, wait: Duration, limit: Duration) -> Duration {
        self.later(wait, 1).saturating_add(limit)
    }
}

fn clauses(demand: &Demand) -> Vec<&Clause> {
    Vec::from_iter([&demand.that].into_iter().chain(&demand.when))
}

/// The unreported signals that the expressions name.
fn named_in<'e>(law: &Written, expressions: impl Iterator<Item = &'e Expr>) -> BTreeSet<usize> {
    let (mut named, mut waiting) = (BTreeSet::new(), Vec::from_iter(expressions));
    while let Some(expr) = waiting.pop() {
        if let Expr::Variable(index) = *expr {
            named.extend(law.signal(index).filter(|own| !own.reported).map(|_| index));
        }
        waiting.extend(expr.operands());
    }
    named
}

/// What to call it, if the clauses of `name` have a `held` that never stops counting.
fn counts_on(name: &str, clauses: &[&Clause]) -> Option<String> {
    let found = clauses.iter().any(|clause| has_endless_held(&clause.expr));
    found.then(|| format!("held() in {name}"))
}

fn has_endless_held(expr: &Expr) -> bool {
    match expr {
        Expr::Held(_) => true,
        Expr::Compare(sides, _) => (0..sides.len()).any(|place| match &sides[place].expr {
            Expr::Held(of) if neighbours(sides, place).all(Expr::is_literal) => {
                has_endless_held(of)
            }
            side => has_endless_held(side),
        }),
        _ => expr.operands().into_iter().any(has_endless_held),
    }
}
