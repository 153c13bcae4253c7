//! A meter that signs four blocks, and an operator who makes of them what a test tells them to.

use std::collections::BTreeMap;

use gridseal_audit::{Demands, Refusal, Report, SignerKey, Span};
use gridseal_control::{AnchorCause, Memory};
use gridseal_source::{BlockBuilder, Field, OpenBlock, Salt};

use crate::operator::Operator;
use crate::trace::{CEILING, Trace, during, operator, strict, time, verify_archive};

pub const BLOCK: u64 = 40;

pub fn key(seed: u8) -> SignerKey {
    SignerKey::from_seed("meter", &[seed; 32]).unwrap()
}

pub fn sampled() -> String {
    format!("max_interval = '60s'\n{CEILING}")
}

/// What the meter saw at a second. No two blocks are alike.
pub fn seen(second: u64) -> [i64; 2] {
    [20 + (second / BLOCK) as i64, (second % 7) as i64]
}

/// A meter, and how it lays out its blocks.
#[derive(Clone, Copy)]
pub struct Meter {
    pub controller: &'static str,
    pub decimals: u8,
    pub is_numbered: bool,
    pub has_clock: bool,
    /// Its counter begins anew after so many steps.
    pub restarts_after: u64,
    /// The seed of each block's key.
    pub keys: [u8; 4],
}

pub const METER: Meter = Meter {
    controller: "north",
    decimals: 0,
    is_numbered: true,
    has_clock: true,
    restarts_after: u64::MAX,
    keys: [1; 4],
};
pub const POLLED: Meter = Meter {
    is_numbered: false,
    ..METER
};

impl Meter {
    /// Signs the blocks with these places in time, in this order.
    pub fn blocks(self, places: [u64; 4]) -> BTreeMap<u64, OpenBlock> {
        let fields = ["p", "q"].map(|name| Field::holding(name, 1 << 20)).into();
        let mut builder = BlockBuilder::new(self.controller, "", self.decimals, fields).unwrap();
        let block = |(index, seed): (u64, u8)| {
            for second in index * BLOCK..(index + 1) * BLOCK {
                builder
                    .push(
                        self.is_numbered.then_some(second % self.restarts_after),
                        self.has_clock.then(|| time(second) / 1000),
                        &seen(second),
                    )
                    .unwrap();
            }
            let block = builder.sign(Salt([index as u8; 32]), key(seed).seed());
            (index, block.unwrap())
        };
        places.into_iter().zip(self.keys).map(block).collect()
    }
}

/// The operator's log, and the window that they are filling.
pub struct Scene {
    pub operator: Operator,
    pub trace: Trace,
    pub blocks: BTreeMap<u64, OpenBlock>,
    pub seals: Vec<u64>,
}

impl Scene {
    pub fn new(law: &str, meter: Meter) -> Self {
        let operator = operator(law);
        let trace = Trace::new(&operator.law, "north");
        Self {
            operator,
            trace,
            blocks: meter.blocks([0, 1, 2, 3]),
            seals: Vec::new(),
        }
    }

    /// Adds a block's steps, each with the second and the values that `change` gives it.
    pub fn alter(mut self, block: u64, change: impl Fn(u64, [i64; 2]) -> (u64, [i64; 2])) -> Self {
        let trace = &mut self.trace;
        (trace.window).attest(trace.run, trace.step, self.blocks[&block].clone());
        for second in block * BLOCK..(block + 1) * BLOCK {
            let (second, values) = change(second, seen(second));
            trace.push(second, &values);
        }
        self
    }

    pub fn take(self, blocks: &[u64]) -> Self {
        (blocks.iter()).fold(self, |scene, &block| {
            scene.alter(block, |second, values| (second, values))
        })
    }

    /// Goes on at this step of this run, with no step before.
    pub fn leap(mut self, run: u32, step: u64) -> Self {
        let cause = if run == self.trace.run {
            AnchorCause::Gap
        } else {
            AnchorCause::Restart
        };
        (self.trace.run, self.trace.step, self.trace.memory) = (run, step, Memory::anchor(cause));
        self
    }

    pub fn seal(mut self) -> Self {
        self.seals.push(self.trace.seal(&mut self.operator));
        self.trace = self.trace.following();
        self
    }

    pub fn verify(&self, period: Span, demands: &Demands) -> Result<Report, Refusal> {
        verify_archive(&self.operator, &self.seals, period, demands)
    }

    /// What an auditor of the meter's four blocks is told, who must not pass it.
    #[track_caller]
    pub fn fails_with(self, words: &str) {
        let said = match self.seal().verify(whole(), &trusting(&[1])) {
            Ok(report) if report.passed() => panic!("it passed: {report}"),
            Ok(report) => report.to_string(),
            Err(refusal) => refusal.to_string(),
        };
        assert!(said.contains(words), "{said}");
    }
}

pub fn whole() -> Span {
    during(0, 4 * BLOCK - 1)
}

pub fn trusting(seeds: &[u8]) -> Demands {
    let mut demands = strict();
    for &seed in seeds {
        demands.sources.add(Some("north"), key(seed).verifier());
    }
    demands
}
