//! The prover's side of Plonky3's FRI. It folds coefficients, and evaluates each layer anew.

use gridseal_protocol::Val;
use gridseal_protocol::shared::{ARITY, BLOWUP, Ext, Layer, Layout, Transcript};
use p3_field::{Field, HornerIter, PrimeCharacteristicRing};
use p3_util::reverse_bits_len;

use crate::domain::Pairs;
use crate::fft::generator;
use crate::hash::grind;
use crate::lanes::{Strip, words};
use crate::merkle::{Leaves, MerkleTree, Word};

/// A polynomial's values on a subgroup. A leaf holds those that fold into one.
struct Values(Strip);

impl Values {
    fn new(coefficients: &[Ext]) -> Self {
        let pairs = Pairs::new(coefficients.len(), Val::ONE);
        Self(pairs.evaluate(coefficients.iter().copied().map(words)))
    }

    #[inline]
    fn get(&self, place: usize) -> Ext {
        let height = self.0.len();
        self.0[place & (height - 1)].ext(2 * (place >> height.ilog2()))
    }
}

impl Leaves for Values {
    fn height(&self) -> usize {
        BLOWUP * self.0.len() / ARITY
    }

    fn width(&self) -> usize {
        2 * ARITY
    }

    fn write(&self, first: usize, out: &mut [Word], stride: usize) {
        for (leaf, row) in (first..).zip(out.chunks_mut(stride)) {
            for (place, pair) in (leaf * ARITY..).zip(&mut row.as_chunks_mut().0[..ARITY]) {
                *pair = words(self.get(place)).map(u64::to_le_bytes);
            }
        }
    }
}

pub struct Folded {
    /// Each round's values, tree and nonce.
    rounds: Vec<(Values, MerkleTree, Val)>,
    pub final_polynomial: Vec<Ext>,
}

impl Folded {
    pub fn new(layout: &Layout, mut coefficients: Vec<Ext>, transcript: &mut Transcript) -> Self {
        // FRI takes the committed coset for the subgroup itself.
        for (coefficient, power) in coefficients.iter_mut().zip(Val::GENERATOR.powers()) {
            *coefficient *= power;
        }
        let mut rounds = Vec::new();
        for _ in 0..layout.rounds {
            let values = Values::new(&coefficients);
            let tree = MerkleTree::new(&[&values]);
            transcript.absorb_root(&tree.root());
            rounds.push((values, tree, grind(transcript, layout.grinding.fold)));
            let challenge = transcript.challenge();
            let fold = |group: &[Ext]| -> Ext { group.iter().copied().horner(challenge) };
            coefficients = coefficients.chunks(ARITY).map(fold).collect();
        }
        Self {
            rounds,
            final_polynomial: coefficients,
        }
    }

    /// `x·F(x)` at a query `x`, where `F` is the polynomial before all folds.
    pub fn batched(&self, layout: &Layout, query: usize) -> Ext {
        let bits = layout.log_domain();
        let turn = generator(1 << bits).exp_u64(reverse_bits_len(query, bits) as u64);
        let value: Ext = match self.rounds.first() {
            Some((values, ..)) => values.get(query),
            None => self.final_polynomial.iter().copied().horner(turn),
        };
        value * (Val::GENERATOR * turn)
    }

    pub fn open(&self, queries: &[usize]) -> Vec<Layer> {
        let mut places = queries.to_vec();
        let layer = |(values, tree, nonce): &(Values, MerkleTree, Val)| {
            let others = |&place: &usize| {
                let leaf = (0..ARITY).map(|slot| place / ARITY * ARITY + slot);
                leaf.filter(|&other| other != place)
                    .map(|other| values.get(other))
                    .collect()
            };
            let others = places.iter().map(others).collect();
            places.iter_mut().for_each(|place| *place /= ARITY);
            Layer {
                root: tree.root(),
                nonce: *nonce,
                others,
                siblings: tree.siblings(&[values], places.iter().copied()),
            }
        };
        self.rounds.iter().map(layer).collect()
    }
}
