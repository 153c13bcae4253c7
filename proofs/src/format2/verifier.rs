//! From a proof file to what it shows.

use gridseal_stark::Security;

use super::circuit::Circuit;
use super::file::{Reader, VERSION};
use super::statement::{Stretches, statement};
use crate::verifier::Shape;
use crate::{Verified, VerifyError};

pub fn verify(bytes: &[u8]) -> Result<Verified, VerifyError> {
    // 1. Compile the law.
    let mut file = Reader::new(bytes)?;
    let mut stretches = Stretches::default();
    let mut least = Security {
        conjectured: u32::MAX,
        proven: u32::MAX,
    };

    // 2. Read each part's head, and check that its stretches are possible and within the limits.
    while let Some(part) = file.part()? {
        // 3. Build its circuit from the law and the head alone, and check its STARK against that.
        let system = Circuit::new(&file.law, &part.pieces)?.system;
        let traces = gridseal_protocol::verify(&system, &part.context, part.stark)?;
        file.binding.commit(&part.head, &traces);

        let security = gridseal_protocol::security(&system);
        least.conjectured = least.conjectured.min(security.conjectured);
        least.proven = least.proven.min(security.proven);
        part.pieces
            .into_iter()
            .for_each(|piece| stretches.push(piece.stretch));
    }

    // 4. Match the links whose two sides are both in this proof.
    let stretches = stretches.matched()?;
    Ok(Verified {
        format: VERSION,
        statement: statement(&file.law, file.chain, &stretches),
        stretches,
        commitment: file.binding.commitment(),
        law: file.law,
        shape: Shape::Format2(least),
    })
}
