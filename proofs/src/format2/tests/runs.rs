//! Steps as the online check rules on them, and as windows.

use gridseal_control::{
    AnchorCause, Assessment, Digest, Law, Memory, Row, Sample, Window, link_salt,
};
use gridseal_protocol::Unsatisfied;
use gridseal_source::{BlockBuilder, Field, Salt};

use crate::format2::circuit::Circuit;
use crate::format2::prover::parts::Parts;
use crate::format2::prover::witness::Witness;
use crate::{Seed, Verified, prove, verify};

pub const SEED: Seed = Seed([7; 32]);
/// The source's key.
pub const SECRET: [u8; 32] = [9; 32];

/// A law with every kind of node, and a reported signal.
pub const EVERYTHING: &str = r#"
name = "everything"
decimals = 2
max_interval = "5s"
tolerance = 0.05
inputs = { v = [0, 2], p = [-1, 2] }
signal = [
    { name = "timer", formula = "if(p < 0, 0, prev(timer) + dt)", start = "0", lower = 0, upper = 60, reported = false },
    { name = "q", formula = "curve(v, [0.9, 0.4], [1, 0], [1.1, -0.4]) + prev(p) / 10", lower = -0.3, upper = 0.3 },
]
require = [
    { name = "apparent", that = "p * p + q * q <= 1.5" },
    { name = "ceiling", when = "v != 1", that = "p <= 0.8", grace = "2s" },
    { name = "ramp", that = "p - prev(p, 3) <= 0.5", grace = 1 },
    { name = "rest", that = "timer <= 9" },
]
"#;

pub fn law(text: &str) -> Law {
    Law::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[derive(Clone, Debug)]
pub struct Step {
    pub number: u64,
    /// In milliseconds.
    pub time: i64,
    pub values: Vec<i64>,
}

/// One run of one controller.
#[derive(Clone)]
pub struct Run {
    pub law: Law,
    pub controller: String,
    pub run: u32,
    pub steps: Vec<Step>,
}

impl Run {
    /// Steps from 0, a second apart.
    pub fn new(law: &Law, values: impl IntoIterator<Item = Vec<i64>>) -> Self {
        let step = |(number, values)| Step {
            number,
            time: 1_780_000_000_000 + 1000 * number as i64,
            values,
        };
        Self {
            law: law.clone(),
            controller: "inverter".into(),
            run: 0,
            steps: (0..).zip(values).map(step).collect(),
        }
    }

    /// Sixteen steps under [`EVERYTHING`] that break each requirement, and take each branch and segment.
    pub fn eventful() -> Self {
        let v = [
            100, 95, 85, 100, 104, 108, 120, 103, 103, 100, 97, 97, 100, 100, 100, 100,
        ];
        let p = [
            10, 20, 25, 33, 90, 95, 130, 91, 50, 40, 41, 30, -10, 10, 20, 35,
        ];
        let q = |at: usize| match at {
            0 => 0,
            _ => ((100 - v[at]) * 4_i64)
                .clamp(-40, 40)
                .saturating_add(p[at - 1] / 10)
                .clamp(-30, 30),
        };
        Self::new(
            &law(EVERYTHING),
            (0..16).map(|at| vec![v[at], p[at], q(at)]),
        )
    }

    /// Each step with the memory that it is judged from, and what the online check makes of it.
    pub fn judged(&self) -> impl Iterator<Item = (&Step, Vec<i64>, Assessment)> {
        let (mut memory, mut last) = (Memory::anchor(AnchorCause::First), None);
        self.steps.iter().map(move |step| {
            if last
                .replace(step.number)
                .is_some_and(|last| last + 1 != step.number)
            {
                memory = Memory::anchor(AnchorCause::Gap);
            }
            let assessment = self.law.assess(
                &memory,
                Sample::new(step.number, Some(1000 * step.time), &step.values),
            );
            let before = memory.values();
            memory.advance(&assessment);
            (step, before, assessment)
        })
    }

    /// Linked windows of so many steps.
    pub fn windows(&self, size: usize) -> Vec<Window> {
        let salt =
            |number: usize| Digest::of(&[self.controller.as_bytes(), &number.to_le_bytes()]).0;
        let mut windows = Vec::new();
        for (place, (step, memory, assessment)) in self.judged().enumerate() {
            let number = place / size;
            if number == windows.len() {
                windows.push(Window::linked(
                    &self.controller,
                    number as u64,
                    salt(number),
                ));
                if assessment.anchor().is_none() {
                    windows[number].resume(
                        &memory,
                        link_salt(&salt(number - 1), self.run, step.number - 1),
                    );
                }
            }
            windows[number].record(
                self.run,
                step.number,
                assessment.ruling(),
                assessment.detail(),
                &step.values,
            );
        }
        windows
    }

    pub fn window(&self) -> Window {
        self.windows(usize::MAX).remove(0)
    }
}

/// The one part that these windows make.
pub fn witness(law: &Law, windows: &[Window]) -> Witness {
    let mut parts = Parts::new(law, &SEED);
    for window in windows {
        parts
            .add(window, &mut |_| panic!("the windows need two parts"))
            .unwrap();
    }
    parts.finish().unwrap()
}

pub fn proof(law: &Law, windows: &[Window]) -> Vec<u8> {
    prove(law, Digest::default(), windows, &SEED).unwrap()
}

pub fn verified(law: &Law, windows: &[Window]) -> Verified {
    verify(&proof(law, windows)).unwrap()
}

/// Whether the cells that a witness gives meet the circuit of its head. A row that meets no case is filled too.
pub fn check(law: &Law, witness: &Witness) -> Result<(), Unsatisfied> {
    let circuit = Circuit::new(law, &witness.pieces).unwrap();
    circuit.system.check(&witness.fill(law, &circuit).traces)
}

impl Run {
    /// Fields that hold the law's carrying ranges.
    pub fn fields(&self) -> Vec<Field> {
        let fields = self.law.fields().iter().zip(&self.law.graph().nodes);
        fields
            .map(|(name, node)| Field::holding(name, node.range.size().unsigned_abs()))
            .collect()
    }

    /// Signs the steps in blocks of `size`, and adds each to the window of its first step. A field that is not
    /// the law's holds the step's number.
    pub fn sign(&self, windows: &mut [Window], size: usize, fields: Vec<Field>) {
        let places: Vec<_> = fields
            .iter()
            .map(|field| {
                self.law
                    .fields()
                    .iter()
                    .position(|name| *name == field.name)
            })
            .collect();
        let mut builder =
            BlockBuilder::new(&self.controller, "", self.law.decimals() as u8, fields).unwrap();
        for steps in self.steps.chunks(size) {
            for step in steps {
                let values = places
                    .iter()
                    .map(|place| place.map_or(step.number as i64, |place| step.values[place]));
                builder
                    .push(Some(step.number), Some(step.time), &Vec::from_iter(values))
                    .unwrap();
            }
            let first = steps[0].number;
            let block = builder
                .sign(Salt(Digest::of(&[&first.to_le_bytes()]).0), &SECRET)
                .unwrap();
            let reaches = |window: &&mut Window| matches!(window.rows().last(), Some((Row::Step { step, .. }, _)) if step >= first);
            windows
                .iter_mut()
                .find(reaches)
                .unwrap()
                .attest(self.run, first, block);
        }
    }
}
