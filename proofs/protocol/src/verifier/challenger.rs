//! The transcript, as Plonky3's FRI verifier uses it.

use p3_challenger::{CanObserve, CanSample, CanSampleBits, FieldChallenger, GrindingChallenger};
use p3_fri::FriShape;

use crate::Val;
use crate::merkle::Root;
use crate::shared::{Ext, Layout, Transcript};

/// Plonky3 opens with a description of its own steps. That follows from the system, to which the transcript is
/// already bound, so it is left out: another verifier then needs to know nothing of Plonky3.
#[derive(Clone)]
pub(super) struct Challenger {
    transcript: Transcript,
    /// The elements of that description that are still to come.
    preamble: usize,
}

struct Count(usize);

impl CanObserve<Val> for Count {
    fn observe(&mut self, _: Val) {
        self.0 += 1;
    }
}

impl Challenger {
    pub fn new(transcript: Transcript, layout: &Layout) -> Self {
        let (bits, mut preamble) = (layout.log_domain(), Count(0));
        let shape = FriShape::new(&layout.fri(()), &[bits], bits);
        shape.domain_separator::<Val, Ext>().seed(&mut preamble);
        Self {
            transcript,
            preamble: preamble.0,
        }
    }
}

impl CanObserve<Val> for Challenger {
    fn observe(&mut self, value: Val) {
        match self.preamble {
            0 => self.transcript.absorb_value(value),
            _ => self.preamble -= 1,
        }
    }
}

impl CanObserve<Root> for Challenger {
    fn observe(&mut self, root: Root) {
        root.roots()
            .iter()
            .for_each(|root| self.transcript.absorb_root(root));
    }
}

impl CanSample<Val> for Challenger {
    fn sample(&mut self) -> Val {
        self.transcript.value()
    }
}

impl CanSampleBits<usize> for Challenger {
    fn sample_bits(&mut self, bits: usize) -> usize {
        self.transcript.bits(bits)
    }
}

impl FieldChallenger<Val> for Challenger {}

impl GrindingChallenger for Challenger {
    type Witness = Val;

    fn grind(&mut self, _: usize) -> Val {
        unreachable!("a verifier does no work")
    }

    fn check_witness(&mut self, bits: usize, nonce: Val) -> bool {
        self.transcript.worked(bits, nonce)
    }
}
