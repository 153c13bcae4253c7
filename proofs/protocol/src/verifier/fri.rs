//! Steps 7 and 10: Plonky3's FRI verifier, unchanged, tests the degree of the batched polynomial `F`.
//!
//! That verifier takes committed matrices and claims about them. It is given one matrix, the two coordinates of
//! `X·F`, with the claim that both are zero at zero. So the polynomial that it tests is `F`. The matrix has no
//! tree of its own: an opening of it is valid if it follows from valid openings of the three trees.

use std::convert::Infallible;
use std::marker::PhantomData;

use p3_commit::{
    BatchOpening, BatchOpeningRef, CommitmentOpening, ExtensionMmcs, MatrixOpening, Mmcs,
    PointOpening,
};
use p3_field::coset::TwoAdicMultiplicativeCoset;
use p3_field::{BasedVectorSpace, PrimeCharacteristicRing};
use p3_fri::verifier::{FriError, PowPhase, verify_fri};
use p3_fri::{BatchMultiOpening, CommitPhaseMultiStep, FriProof, TwoAdicFriFolding};
use p3_matrix::{Dimensions, Matrix};

use super::batch::Batch;
use super::challenger::Challenger;
use crate::merkle::{Merkle, merkle, paths, root};
use crate::shared::{Ext, Layer, Layout, Proof, Transcript, coordinates};
use crate::{Val, VerifyError};

type Layers = ExtensionMmcs<Val, Ext, Merkle>;

pub(super) fn check(
    layout: &Layout,
    proof: &Proof,
    batch: &Batch,
    transcript: Transcript,
) -> Result<(), VerifyError> {
    let [_, _, batch_nonce, query_nonce] = proof.nonces;
    let row = |&value: &Ext| vec![coordinates(value).to_vec()];
    let step = |layer: &Layer| CommitPhaseMultiStep::<Ext, Layers> {
        sibling_values: layer.others.clone(),
        opening_proof: paths(&layer.siblings),
    };
    let fri = FriProof {
        batch_pow_witness: batch_nonce,
        commit_phase_commits: proof.layers.iter().map(|layer| root(layer.root)).collect(),
        commit_pow_witnesses: proof.layers.iter().map(|layer| layer.nonce).collect(),
        input_openings: vec![BatchMultiOpening::<Val, Batch> {
            opened_values: proof.batched.iter().map(row).collect(),
            opening_proof: (),
        }],
        commit_phase_openings: proof.layers.iter().map(step).collect(),
        final_poly: proof.final_polynomial.clone(),
        query_pow_witness: query_nonce,
    };
    let domain = TwoAdicMultiplicativeCoset::new(Val::ONE, layout.height.ilog2() as usize);
    let zero_at_zero = CommitmentOpening {
        commitment: (),
        matrices: vec![MatrixOpening {
            domain: domain.expect("the field has a subgroup for every height"),
            points: vec![PointOpening {
                point: Ext::ZERO,
                values: vec![Ext::ZERO; 2],
            }],
        }],
    };
    // Plonky3 weighs columns by powers of this, which joins the two coordinates again.
    let u = Ext::from([Val::ZERO, Val::ONE]);
    let parameters = layout.fri(Layers::new(merkle()));
    let folding = TwoAdicFriFolding(PhantomData);
    verify_fri(
        &folding,
        &parameters,
        &fri,
        &mut Challenger::new(transcript, layout),
        &[zero_at_zero],
        batch,
        u,
    )
    .map_err(|error| match error {
        FriError::InputError(error) => error,
        FriError::InvalidPowWitness(PowPhase::Query) => VerifyError::Work {
            before: "the queries",
        },
        FriError::InvalidPowWitness(_) => VerifyError::Work { before: "a fold" },
        FriError::FinalPolyMismatch => VerifyError::Degree,
        FriError::CommitPhaseMmcsError(cause) => VerifyError::Layer {
            cause: cause.to_string(),
        },
        other => VerifyError::Fri {
            cause: other.to_string(),
        },
    })
}

/// The verifier's half of a commitment scheme. Nothing can hold its prover's data.
impl Mmcs<Val> for Batch<'_> {
    type ProverData<M> = Infallible;
    type Commitment = ();
    type Proof = ();
    type MultiProof = ();
    type Error = VerifyError;

    fn verify_multi_batch<R: AsRef<[Val]> + PartialEq>(
        &self,
        (): &(),
        _: &[Dimensions],
        queries: &[usize],
        rows: &[Vec<R>],
        (): &(),
    ) -> Result<(), VerifyError> {
        let value = |row: &Vec<R>| Ext::from_basis_coefficients_slice(row.first()?.as_ref());
        self.check(queries, &Vec::from_iter(rows.iter().map_while(value)))
    }

    fn verify_batch(
        &self,
        (): &(),
        dimensions: &[Dimensions],
        query: usize,
        opening: BatchOpeningRef<'_, Val, Self>,
    ) -> Result<(), VerifyError> {
        self.verify_multi_batch(
            &(),
            dimensions,
            &[query],
            &[opening.opened_values.to_vec()],
            &(),
        )
    }

    fn commit<M: Matrix<Val>>(&self, _: Vec<M>) -> ((), Infallible) {
        unreachable!("a verifier commits to nothing")
    }

    fn open_batch<M: Matrix<Val>>(&self, _: usize, data: &Infallible) -> BatchOpening<Val, Self> {
        match *data {}
    }

    fn open_multi_batch<M: Matrix<Val>>(
        &self,
        _: &[usize],
        data: &Infallible,
    ) -> (Vec<Vec<Vec<Val>>>, ()) {
        match *data {}
    }

    fn get_matrices<'a, M: Matrix<Val>>(&self, data: &'a Infallible) -> Vec<&'a M> {
        match *data {}
    }
}
