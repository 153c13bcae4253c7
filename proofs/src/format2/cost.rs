//! What a law's proofs will cost, before any is made.

use gridseal_control::{AnchorCause, Law};
use gridseal_protocol::shared::{Layout, Tree};

use super::circuit::{Circuit, CircuitError};
use super::limits::max_steps;
use super::piece::Piece;
use crate::{Start, Stretch};

/// The size of the proof of one long window that has no violation and is not signed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// The columns that each step fills, with those of its lookups.
    pub columns: usize,
    /// The most steps in one part of a proof.
    pub steps: usize,
    /// The most bytes that such a part takes.
    pub bytes: usize,
    /// Roughly the time to prove a step, where 1 is that under a law with one clamped signal.
    pub time: f64,
}

/// The cells that a step takes under a law with one clamped signal, with the quotient's.
const SIMPLE_WIDTH: f64 = 36.0;

/// What a law's proofs cost, or why some window under it could have none.
pub fn cost(law: &Law) -> Result<Cost, CircuitError> {
    // The shortest windows have the shortest table of ranges, and so the most limbs.
    Circuit::general(law, &from_an_anchor(1), &[])?;
    let steps = max_steps(law);
    let system = Circuit::new(law, &[from_an_anchor(steps)])?.system;
    let layout = Layout::new(&system);
    let first = |tree| layout.tree(tree).next().map_or(0, |matrix| matrix.width);
    let cells: usize = layout
        .matrices
        .iter()
        .map(|matrix| matrix.width * matrix.height)
        .sum();
    Ok(Cost {
        columns: first(Tree::Trace) + first(Tree::Lookups),
        steps,
        bytes: law.source().len() + gridseal_protocol::max_len(&system),
        time: cells as f64 / steps as f64 / SIMPLE_WIDTH,
    })
}

/// So many obedient steps of no controller in particular.
pub(super) fn from_an_anchor(steps: usize) -> Piece {
    let stretch = Stretch::new(
        "",
        0,
        0,
        0..=steps as u64 - 1,
        Start::Anchor(AnchorCause::First),
    );
    Piece {
        stretch,
        opening: None,
        closing: Some([0; 32]),
    }
}
