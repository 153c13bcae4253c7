//! All that a controller's later steps can read of its earlier ones.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Assessment, Law, Sample};
use crate::{AnchorCause, Before};

/// What the next step is judged from. It belongs to one law, and is as private as the values.
///
/// ```
/// use gridseal_control::{AnchorCause, Law, Memory, Ruling, Sample};
///
/// let law = Law::parse(
///     r#"name = "ceiling"
///        decimals = 0
///        inputs = { p = [0, 100] }
///        require = [{ name = "limit", that = "p <= 50", grace = 1 }]"#,
/// )?;
/// let mut memory = Memory::anchor(AnchorCause::First);
/// let mut broken = Vec::new();
/// for (number, p) in (0..).zip([40, 60, 60]) {
///     let assessment = law.assess(&memory, Sample::new(number, None, &[p]));
///     broken.push(matches!(assessment.ruling(), Ruling::Violation(_)));
///     memory.advance(&assessment);
/// }
/// assert_eq!(broken, [false, false, true]);
/// # Ok::<(), gridseal_control::LawError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Memory(pub(super) Result<Kept, AnchorCause>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Kept {
    /// The next step's age.
    pub age: u64,
    /// The last step's time in milliseconds; 0 unless the law is sampled.
    pub time: i64,
    /// The latest value first.
    pub tapes: Vec<VecDeque<i64>>,
    /// How long each requirement has been unmet, or −1. Only reasons use it.
    pub lasted: Vec<i64>,
    /// The last step's values, under a law that they alone determine the memory of.
    last: Option<Vec<i64>>,
}

impl Memory {
    /// Nothing: the next step is an anchor, for this cause.
    pub fn anchor(cause: AnchorCause) -> Self {
        Self(Err(cause))
    }

    /// The memory that [`Memory::values`] or [`Memory::proved_values`] came from, or `None` if no steps
    /// under `law` could have left them.
    pub fn resume(law: &Law, values: &[i64]) -> Option<Self> {
        if law.is_affine() {
            let mut memory = Self::anchor(AnchorCause::Gap);
            memory.advance(&law.assess(&memory, Sample::new(1, None, values)));
            return (values.len() == law.fields().len()).then_some(memory);
        }
        let graph = law.graph();
        let (&[age, time], mut rest) = values.split_first_chunk()?;
        let mut tapes = Vec::new();
        for tape in &graph.tapes {
            let (own, range) = (rest.split_off(..tape.steps)?, graph.nodes[tape.of].range);
            if !own.iter().all(|&value| value == 0 || range.contains(value)) {
                return None;
            }
            tapes.push(own.iter().copied().collect());
        }
        let lasted = match rest.len() {
            0 => vec![-1; graph.broken.len()],
            count if count == graph.broken.len() => rest.to_vec(),
            _ => return None,
        };
        let age = u64::try_from(age).ok()?;
        (1..=graph.max_age).contains(&age).then_some(Self(Ok(Kept {
            age,
            time,
            tapes,
            lasted,
            last: None,
        })))
    }

    /// The memory that `before` stands for. Values that fit no step make the next one an anchor.
    pub fn of(law: &Law, before: Before<'_>) -> Self {
        match before {
            Before::Anchor(cause) => Self::anchor(cause),
            Before::Step(values) => {
                Self::resume(law, values).unwrap_or(Self::anchor(AnchorCause::Overflow))
            }
        }
    }

    /// Takes in the step that was just assessed from this memory. The time that it takes does not grow
    /// with the length of the law's history.
    pub fn advance(&mut self, step: &Assessment) {
        if !step.carried {
            self.0 = Err(AnchorCause::Overflow);
            return;
        }
        let (law, graph) = (&step.law, step.law.graph());
        if step.anchor.is_some() {
            let blank = |steps| VecDeque::from(vec![0; steps]);
            self.0 = Ok(Kept {
                tapes: graph.tapes.iter().map(|tape| blank(tape.steps)).collect(),
                last: law.is_affine().then(Vec::new),
                ..Kept::default()
            });
        }
        let Ok(kept) = &mut self.0 else { return };
        kept.age = graph.max_age.min(step.age + 1);
        kept.time = step.time;
        for (values, tape) in kept.tapes.iter_mut().zip(&graph.tapes) {
            values.pop_back();
            values.push_front(step.nodes[tape.of]);
        }
        kept.lasted.clone_from(&step.lasted);
        if let Some(last) = &mut kept.last {
            last.clear();
            last.extend_from_slice(&step.nodes[..law.fields().len()]);
        }
    }

    /// Why the next step is an anchor whatever its time, if it is.
    pub fn anchor_cause(&self) -> Option<AnchorCause> {
        self.0.as_ref().err().copied()
    }

    /// The next step's [age](super::graph::Graph::max_age).
    pub fn age(&self) -> u64 {
        self.0.as_ref().map_or(0, |kept| kept.age)
    }

    /// The last step's time in milliseconds; 0 unless the law is sampled.
    pub fn time(&self) -> i64 {
        self.0.as_ref().map_or(0, |kept| kept.time)
    }

    /// Each of the graph's [tapes](super::graph::Graph::tapes), the latest value first, and with zeros
    /// for steps before the last anchor. There are none before an anchor.
    pub fn tapes(&self) -> &[VecDeque<i64>] {
        self.0.as_ref().map_or(&[], |kept| &kept.tapes)
    }

    /// The memory as plain numbers, to be stored; none before an anchor, and at least one otherwise.
    /// Under an [affine](Law::is_affine) law they are the last step's values.
    pub fn values(&self) -> Vec<i64> {
        let mut values = self.proved_values();
        values.extend(self.0.iter().flat_map(|kept| &kept.lasted));
        values
    }

    /// Those of [`Memory::values`] that rulings depend on. The others only say in a reason how long a
    /// requirement has been unmet.
    pub fn proved_values(&self) -> Vec<i64> {
        match &self.0 {
            Err(_) => Vec::new(),
            Ok(Kept {
                last: Some(last), ..
            }) => last.clone(),
            Ok(kept) => [kept.age.cast_signed(), kept.time]
                .into_iter()
                .chain(kept.tapes.iter().flatten().copied())
                .collect(),
        }
    }
}
