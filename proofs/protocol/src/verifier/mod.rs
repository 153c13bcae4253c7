//! The verifier, in the numbered steps of `docs/design/protocol.md`.

mod batch;
mod challenger;
mod constraints;
mod error;
mod fri;

pub use error::VerifyError;

use self::batch::Batch;
use self::constraints::Challenges;
use crate::shared::{Layout, Proof, Transcript};
use crate::{Commitment, System};

/// Checks that `proof` shows traces that satisfy `system`, and gives the commitment to them.
///
/// `context` says what the proof is about. A proof holds under no other context or system.
pub fn verify(
    system: &System,
    context: &[u8; 32],
    proof: &[u8],
) -> Result<Commitment, VerifyError> {
    // 1. Read the proof, in the shape that the system dictates.
    let layout = Layout::new(system);
    let proof = Proof::from_bytes(&layout, proof)?;
    let [trace_root, lookup_root, quotient_root] = &proof.roots;
    let [lookup_nonce, point_nonce, batch_nonce, _] = proof.nonces;
    let mut transcript = Transcript::new(system, context);
    let work = |transcript: &mut Transcript, bits, nonce, before| {
        let worked = transcript.worked(bits, nonce);
        worked.then_some(()).ok_or(VerifyError::Work { before })
    };

    // 2. The traces are fixed. Draw the challenges of the lookups.
    transcript.absorb_root(trace_root);
    work(
        &mut transcript,
        layout.grinding.lookups,
        lookup_nonce,
        "the lookups",
    )?;
    let (beta, gamma) = (transcript.challenge(), transcript.challenge());

    // 3. The lookup columns are fixed. Draw the weight of the constraints.
    transcript.absorb_root(lookup_root);
    let lambda = transcript.challenge();

    // 4. The quotient is fixed. Draw a point outside the domain.
    transcript.absorb_root(quotient_root);
    work(
        &mut transcript,
        layout.grinding.point,
        point_nonce,
        "the point",
    )?;
    let point = transcript.point(&layout);

    // 5. The values claimed there must satisfy the constraints.
    let challenges = Challenges {
        beta,
        gamma,
        lambda,
        point,
    };
    constraints::check(system, &layout, &proof.claims, &challenges)?;

    // 6. The claims are fixed. Batch them into one polynomial, whose degree is low only if all are true.
    transcript.absorb(&proof.claims);
    work(
        &mut transcript,
        layout.grinding.batch,
        batch_nonce,
        "batching",
    )?;
    let batch = Batch::new(&layout, &proof, point, transcript.challenge());
    transcript.absorb(&proof.excess);

    // 7 to 10. FRI draws the queries, has `batch` check the trees there, and tests the degree.
    fri::check(&layout, &proof, &batch, transcript)?;
    Ok(*trace_root)
}
