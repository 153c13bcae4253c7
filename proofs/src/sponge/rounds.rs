//! Poseidon2's rounds, dealt out to rows. The same code gives a row's constraints and its cells.
//!
//! Between rows the state is held as it is *before* the external linear layer. The permutation starts with
//! that layer, so the words to absorb are plain cells, and every row starts alike.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};
use std::sync::LazyLock;

use gridseal_protocol::{Field, PrimeCharacteristicRing, Val};
use gridseal_source::sponge::WIDTH;
use p3_goldilocks::{
    GOLDILOCKS_POSEIDON2_RC_12_EXTERNAL_FINAL as FINAL,
    GOLDILOCKS_POSEIDON2_RC_12_EXTERNAL_INITIAL as INITIAL,
    GOLDILOCKS_POSEIDON2_RC_12_INTERNAL as INTERNAL, MATRIX_DIAG_12_GOLDILOCKS as DIAGONAL,
};

/// A value, or an expression for one.
pub(super) trait Ring:
    Clone + From<Val> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
}

impl<T: Clone + From<Val> + Add<Output = T> + Sub<Output = T> + Mul<Output = T>> Ring for T {}

/// Which rounds a row does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Full,
    Partial,
}

/// One row of a permutation.
#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub kind: Kind,
    /// One for each S-box, in order.
    pub constants: Vec<Val>,
}

/// The rows of a permutation, given 1, 2 or 4 full rounds to a row. Partial rounds fill as many cells.
pub(super) fn stages(full_rounds: usize) -> Vec<Stage> {
    let full = |rounds: &[[Val; WIDTH]]| Stage {
        kind: Kind::Full,
        constants: rounds.as_flattened().to_vec(),
    };
    let partial = |rounds: &[Val]| Stage {
        kind: Kind::Partial,
        constants: rounds.to_vec(),
    };
    let partial_rounds = INTERNAL.len().div_ceil(INITIAL.len() / full_rounds);
    (INITIAL.chunks(full_rounds).map(full))
        .chain(INTERNAL.chunks(partial_rounds).map(partial))
        .chain(FINAL.chunks(full_rounds).map(full))
        .collect()
}

impl Kind {
    /// Does a row's rounds on the state of the row before, and gives its own, of degree at most 3.
    ///
    /// `cell` puts a value of degree at most 3 in the row's next spare cell, and returns that cell.
    pub fn apply<T: Ring>(
        self,
        before: &[T; WIDTH],
        constants: &[T],
        mut cell: impl FnMut(T) -> T,
    ) -> [T; WIDTH] {
        match self {
            Self::Full => {
                let mut state = before.clone();
                for (round, constants) in constants.chunks(WIDTH).enumerate() {
                    if round > 0 {
                        state = state.map(&mut cell);
                    }
                    let mixed = external(&state);
                    state =
                        from_fn(|i| seventh(mixed[i].clone() + constants[i].clone(), &mut cell));
                }
                state
            }
            Self::Partial => {
                let mut state = external(before);
                for constant in constants {
                    let power = seventh(state[0].clone() + constant.clone(), &mut cell);
                    state[0] = cell(power);
                    state = internal(&state);
                }
                undo_external(&state)
            }
        }
    }
}

/// The S-box. With the cube in a cell, the seventh power has degree 3.
fn seventh<T: Ring>(x: T, cell: &mut impl FnMut(T) -> T) -> T {
    let cube = cell(x.clone() * x.clone() * x.clone());
    cube.clone() * cube * x
}

fn sum<T: Ring>(terms: impl Iterator<Item = T>) -> T {
    terms.fold(Val::ZERO.into(), T::add)
}

/// For each place in a group of four, the sum over the three groups.
fn across<T: Ring>(state: &[T; WIDTH]) -> [T; 4] {
    from_fn(|i| sum(state[i..].iter().step_by(4).cloned()))
}

/// The circulant matrix (2, 3, 1, 1) on each group of four; then each word gains the sum [`across`].
pub(super) fn external<T: Ring>(state: &[T; WIDTH]) -> [T; WIDTH] {
    let totals: [T; 3] = from_fn(|group| sum(state[4 * group..][..4].iter().cloned()));
    let mixed: [T; WIDTH] = from_fn(|i| {
        let next = &state[i / 4 * 4 + (i + 1) % 4];
        totals[i / 4].clone() + state[i].clone() + next.clone() + next.clone()
    });
    let across = across(&mixed);
    from_fn(|i| mixed[i].clone() + across[i % 4].clone())
}

/// The inverse of [`external`]: that of its circulant matrix is (−4, 3, −11, 17) / 35.
fn undo_external<T: Ring>(state: &[T; WIDTH]) -> [T; WIDTH] {
    static WEIGHTS: LazyLock<[Val; 4]> =
        LazyLock::new(|| [-4, 3, -11, 17].map(|n| Val::from_i8(n) * Val::new(35).inverse()));
    let quarters = across(state).map(|sum| sum * Val::ONE.halve().halve().into());
    let mixed: [T; WIDTH] = from_fn(|i| state[i].clone() - quarters[i % 4].clone());
    from_fn(|i| sum((0..4).map(|k| mixed[i / 4 * 4 + (i + k) % 4].clone() * WEIGHTS[k].into())))
}

fn internal<T: Ring>(state: &[T; WIDTH]) -> [T; WIDTH] {
    let total = sum(state.iter().cloned());
    from_fn(|i| state[i].clone() * DIAGONAL[i].into() + total.clone())
}
