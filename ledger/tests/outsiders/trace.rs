//! Windows of format 2, put together by an operator who may change anything between two steps.

use gridseal_audit::{Counts, Demands, EntryRef, Refusal, Report, Span};
use gridseal_control::{AnchorCause, Law, Memory, Ruling, Salt, Sample, Window};
use gridseal_proofs::Seed;

use crate::operator::Operator;

/// `p` may be above 50 for three steps, and must not leap.
pub const CEILING: &str = "name = 'ceiling'\ndecimals = 0\ninputs = { p = [0, 100], q = [0, 100] }\n\
    require = [{ name = 'cap', that = 'p <= 50', grace = 3 }, { name = 'ramp', that = 'p - prev(p) <= 30' }]";

/// In microseconds. A step comes each second.
pub fn time(second: u64) -> i64 {
    (1_780_315_200 + second as i64) * 1_000_000
}

pub fn during(first: u64, last: u64) -> Span {
    Span {
        from: time(first),
        to: time(last),
    }
}

pub fn operator(law: &str) -> Operator {
    let mut operator = Operator::new();
    operator.enact(law.into());
    operator
}

/// A window that is being filled.
#[derive(Clone)]
pub struct Trace {
    pub window: Window,
    pub memory: Memory,
    pub run: u32,
    /// The next step's number.
    pub step: u64,
    pub span: Option<Span>,
    /// What the device's clock shows at a second.
    pub clock: fn(u64) -> i64,
    law: Law,
    counts: Counts,
}

impl Trace {
    /// A controller's first window.
    pub fn new(law: &Law, controller: &str) -> Self {
        Self {
            window: Window::linked(controller, 0, Seed::fresh().0),
            memory: Memory::anchor(AnchorCause::First),
            run: 0,
            step: 0,
            span: None,
            clock: time,
            law: law.clone(),
            counts: Counts::default(),
        }
    }

    /// The salt of the link that it ends with.
    pub fn salt(&self) -> Salt {
        self.window.link_salt(self.run, self.step - 1).unwrap()
    }

    /// The next window, which starts from `memory` under `salt`.
    pub fn next_from(&self, memory: &Memory, salt: Salt) -> Self {
        let mut window = Window::linked(
            self.window.controller(),
            self.window.number() + 1,
            Seed::fresh().0,
        );
        if memory.anchor_cause().is_none() {
            window.resume(&memory.values(), salt);
        }
        Self {
            window,
            memory: memory.clone(),
            span: None,
            counts: Counts::default(),
            ..self.clone()
        }
    }

    /// The next window, as an honest ledger opens it.
    pub fn following(&self) -> Self {
        self.next_from(&self.memory, self.salt())
    }

    /// Adds a step at this second.
    pub fn push(&mut self, second: u64, values: &[i64]) {
        let at = (self.clock)(second);
        let assessment = self
            .law
            .assess(&self.memory, Sample::new(self.step, Some(at), values));
        let (ruling, detail) = (assessment.ruling(), assessment.detail());
        self.window
            .record(self.run, self.step, ruling, detail, values);
        self.memory.advance(&assessment);
        self.step += 1;
        let moment = during(second, second);
        self.span = Some(self.span.map_or(moment, |span| span.joined(moment)));
        *match ruling {
            Ruling::Accepted => &mut self.counts.accepted,
            Ruling::Anchor(_) => &mut self.counts.anchors,
            Ruling::Violation(_) => &mut self.counts.violations,
        } += 1;
    }

    /// Adds so many steps with this `p`, each at the second of its number.
    pub fn hold(mut self, steps: u64, p: i64) -> Self {
        (0..steps).for_each(|_| self.push(self.step, &[p, 0]));
        self
    }

    /// Proves and seals it, and gives the seal's entry.
    pub fn seal(&self, operator: &mut Operator) -> u64 {
        self.seal_entry(operator).index
    }

    pub fn seal_entry(&self, operator: &mut Operator) -> EntryRef {
        let mut closed = operator.close(&[self.window.controller()], self.window.number());
        (closed[0].counts, closed[0].span) = (self.counts, self.span.unwrap());
        let seal = operator.prove_these(closed, std::slice::from_ref(&self.window), &Seed::fresh());
        operator.seal(seal[0].clone())
    }
}

/// Verifies the archive of these seals.
pub fn verify_archive(
    operator: &Operator,
    seals: &[u64],
    period: Span,
    demands: &Demands,
) -> Result<Report, Refusal> {
    demands.verify(&archive(operator, &[], seals, &[], period))
}

/// An archive whose `seals` each have these `cosignatures`, after windows that only lead in.
pub fn archive(
    operator: &Operator,
    lead_in: &[u64],
    seals: &[u64],
    cosignatures: &[u64],
    period: Span,
) -> Vec<u8> {
    let reader = operator.reader();
    let checkpoint = reader.checkpoint().unwrap();
    let evidence = |seal, others| reader.evidence_under(&checkpoint, seal, others).unwrap();
    let mut archive = reader.archive(Vec::new(), period).unwrap();
    for &seal in lead_in {
        archive.add_lead_in(evidence(seal, &[])).unwrap();
    }
    for &seal in seals {
        archive.add(evidence(seal, cosignatures)).unwrap();
    }
    archive.finish().unwrap()
}

pub fn strict() -> Demands {
    let mut demands = Demands::default();
    demands.expected.strict = true;
    demands
}
