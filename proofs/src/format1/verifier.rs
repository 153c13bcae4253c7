//! From a proof file to what it shows.

use gridseal_control::Law;
use gridseal_stark::{Circuit, Security};

use super::circuit::circuit;
use super::file::{self, Head};
use super::layout::{Layout, max_rows};
use super::schedule::{Part, Schedule, StatementError};
use super::stretches::stretches;
use crate::verifier::Shape;
use crate::{Verified, VerifyError};

pub fn verify(bytes: &[u8]) -> Result<Verified, VerifyError> {
    // 1. Read the file, and compile its law.
    let (head, starks) = Head::read(bytes)?;
    let law = Law::parse(head.law)?;
    if law.digest() != head.statement.law {
        return Err(VerifyError::OtherLaw {
            named: head.statement.law,
            found: law.digest(),
        });
    }

    // 2. Work out from the statement what each row is held to.
    let schedule = Schedule::of(&head.statement)?;
    let max_rows = max_rows(law.program());
    let needed = schedule.part_count(max_rows);
    if needed != starks.len() as u128 {
        return Err(VerifyError::Parts {
            needed,
            found: starks.len(),
        });
    }

    // 3. Check each part's STARK against its circuit, with the whole head in the transcript.
    let (mut commitments, mut first_part) = (Vec::new(), None);
    for ((part, stark), context) in schedule.parts(max_rows).zip(starks).zip(head.contexts()) {
        commitments.push(gridseal_stark::verify(
            &circuit_of(&law, &part)?,
            &context,
            stark,
        )?);
        first_part.get_or_insert(part);
    }
    let first_part = first_part.ok_or(StatementError::Empty)?;
    Ok(Verified {
        format: 1,
        stretches: stretches(&head.statement, max_rows),
        law,
        statement: head.statement,
        commitment: file::commitment(&commitments),
        shape: Shape::Format1(first_part),
    })
}

fn circuit_of(law: &Law, part: &Part) -> Result<Circuit, VerifyError> {
    let layout = Layout::new(law.program(), part.height());
    if !layout.cannot_wrap(law.program()) {
        return Err(VerifyError::Wraps);
    }
    Ok(circuit(&layout, &part.padded_modes()))
}

/// The soundness of a proof whose largest part is `part`.
pub fn security(law: &Law, part: &Part) -> Security {
    let layout = Layout::new(law.program(), part.height());
    gridseal_stark::security(&circuit(&layout, &part.padded_modes()))
}
