//! How long a law remembers. A verifier needs this where it cannot tell what a stretch started from.

use std::collections::BTreeSet;
use std::time::Duration;

use super::clause::Clause;
use super::expression::{Expr, neighbours};
use super::requirement::{Demand, Grace, WarmUp};
use super::written::{Definition, Written};
use crate::Broken;

/// How long what a law remembers of earlier steps can decide a later one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recall {
    /// After this, history, grace and a `held` that is compared with numbers hold nothing of the steps before. It is
    /// the law's warm-up or longer: a `start` stands in for history at an anchor, and not at a link.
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

    /// `helds` are the times that each `held` is compared with.
    pub(super) fn of(law: &Written, warm_up: WarmUp, helds: &[Duration]) -> Self {
        let signals = Signals::of(law);
        let mut recall = Self::within(warm_up);
        let reported = law.signals.iter().filter(|signal| signal.reported);
        let reported =
            reported.map(|own| (&own.name, Vec::from_iter(own.clauses()), Grace::Steps(0)));
        let demands = (law.demands.iter()).map(|own| (&own.name, clauses(own), own.grace));
        let (mut lasting, mut is_nested) = (BTreeSet::new(), false);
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
                is_nested |= signal.clauses().any(|clause| signals.nests(&clause.expr));
            }
            is_nested |= clauses.iter().any(|clause| signals.nests(&clause.expr));
            if place < law.demands.len() && !own.is_empty() {
                recall.lasting_requirements.0 |= 1 << place;
            }
            lasting.extend(own);
            let history = clauses
                .iter()
                .map(|clause| clause.expr.age(&signals.depths));
            let grace = if let Grace::Steps(steps) = grace {
                steps
            } else {
                0
            };
            recall.bounded.steps = history.fold(recall.bounded.steps, |most, own| {
                most.max(own + u64::from(grace))
            });
        }
        recall.lasting = Vec::from_iter(lasting);
        // A `held` of a `held` begins to count truly only once the inner one has run out.
        recall.bounded.time = match is_nested {
            true => helds
                .iter()
                .copied()
                .fold(warm_up.time, Duration::saturating_add),
            false => helds.iter().copied().fold(warm_up.time, Duration::max),
        };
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
    /// Those that each one reads, directly or through others.
    reads: Vec<BTreeSet<usize>>,
    /// How many steps back each one reads, apart from through signals that read their own past.
    depths: Vec<u64>,
    /// Whether each one's own clauses have a `held`.
    holds: Vec<bool>,
}

impl<'a> Signals<'a> {
    fn of(law: &'a Written) -> Self {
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
        let mut depths = vec![0; variables];
        for index in order {
            depths[index] = expressions(index)
                .map(|expr| expr.age(&depths))
                .max()
                .unwrap_or(0);
        }
        Self {
            law,
            reads,
            depths,
            holds: Vec::from_iter((0..variables).map(|index| expressions(index).any(has_held))),
        }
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

    /// Whether it has a `held` whose condition depends on another.
    fn nests(&self, expr: &Expr) -> bool {
        let Expr::Held(condition) = expr else {
            return expr.operands().into_iter().any(|of| self.nests(of));
        };
        let read = self.behind([&**condition].into_iter());
        has_held(condition) || read.iter().any(|&index| self.holds[index])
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

fn has_held(expr: &Expr) -> bool {
    (expr.find(&|of| matches!(of, Expr::Held(_)).then_some(()))).is_some()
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
