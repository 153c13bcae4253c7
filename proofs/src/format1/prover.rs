//! From windows to a proof file.

use gridseal_control::{Digest, Law, Window};
use gridseal_stark::{Circuit, Job, ProverError};

use super::circuit::circuit;
use super::file::{self, Head};
use super::layout::{Layout, max_rows};
use super::schedule::Schedule;
use super::trace::trace;
use crate::{MAX_PROOF_BYTES, ProveError, Seed, Statement};

/// Above what a STARK of any height takes for its Merkle paths, its quotient and FRI: under 300 KiB.
const PART_BYTES: usize = 1 << 20;
/// Above what a column and its lookup add, at every query and opening point: under 1 KiB.
const COLUMN_BYTES: usize = 2 << 10;

pub fn prove(
    law: &Law,
    chain: Digest,
    windows: &[Window],
    seed: &Seed,
) -> Result<Vec<u8>, ProveError> {
    let (head, parts) = each_job(law, chain, windows, seed, Job::prove)?;
    Ok(head.write(&parts))
}

pub fn commit(
    law: &Law,
    chain: Digest,
    windows: &[Window],
    seed: &Seed,
) -> Result<Digest, ProveError> {
    let (_, parts) = each_job(law, chain, windows, seed, Job::commit)?;
    Ok(file::commitment(&parts))
}

pub fn max_proof_len(law: &Law, chain: Digest, windows: &[Window]) -> Result<usize, ProveError> {
    let (program, statement) = (law.program(), Statement::of(law, chain, windows)?);
    let schedule = Schedule::of(&statement)?;
    let head = Head {
        law: law.source(),
        statement,
    };
    let parts = (schedule.parts(max_rows(program)))
        .map(|part| PART_BYTES + COLUMN_BYTES * Layout::new(program, part.height()).columns);
    Ok(parts
        .fold(head.bytes().len(), usize::saturating_add)
        .min(MAX_PROOF_BYTES))
}

/// Each part's circuit and cells, for the project's own cross-check. Not part of the stable interface.
#[doc(hidden)]
pub fn traces(law: &Law, windows: &[Window]) -> Result<Vec<(Circuit, Vec<i64>)>, ProveError> {
    let keep = |job: Job| Ok((job.circuit, job.trace));
    Ok(each_job(law, Digest::default(), windows, &Seed([0; 32]), keep)?.1)
}

/// Builds the job of each part in turn, and runs it.
pub(crate) fn each_job<'a, T>(
    law: &'a Law,
    chain: Digest,
    windows: &[Window],
    seed: &Seed,
    run: impl Fn(Job) -> Result<T, ProverError>,
) -> Result<(Head<'a>, Vec<T>), ProveError> {
    let program = law.program();
    let (statement, rows) = Statement::with_rows(law, chain, windows)?;
    let schedule = Schedule::of(&statement)?;
    let head = Head {
        law: law.source(),
        statement,
    };
    let mut results = Vec::new();
    for (part, context) in schedule.parts(max_rows(program)).zip(head.contexts()) {
        let (layout, modes) = (Layout::new(program, part.height()), part.padded_modes());
        let values = &rows[part.first_row..][..part.modes.len()];
        let trace =
            trace(program, &layout, &modes, values).map_err(|unmet| ProveError::Unlawful {
                row: part.first_row + unmet.row,
                variable: program.variables[unmet.variable].name.clone(),
            })?;
        let seed = seed.for_part(results.len());
        results.push(run(Job {
            circuit: circuit(&layout, &modes),
            trace,
            context,
            seed,
        })?);
    }
    Ok((head, results))
}
