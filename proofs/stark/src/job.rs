//! What the prover is asked for.

use crate::parameters::root;
use crate::{Circuit, Commitment, MIN_ROWS, Operand, ProverError, prover};

/// A trace to prove. The prover does not check it: one that breaks the circuit gives an invalid proof.
#[derive(Clone)]
pub struct Job {
    /// The constraints.
    pub circuit: Circuit,
    /// The cells, row by row, as integers that are reduced into the field.
    pub trace: Vec<i64>,
    /// What the proof is about. It must determine the circuit, and starts the transcript.
    pub context: [u8; 32],
    /// The secret that all masks and salts come from. Two proofs under one seed would unmask each other.
    pub seed: [u8; 32],
}

impl Job {
    /// Proves the trace, on as many threads as the current rayon pool has.
    pub fn prove(self) -> Result<Vec<u8>, ProverError> {
        self.check()?;
        bincode::serde::encode_to_vec(prover::prove(self.into()), bincode::config::standard())
            .map_err(|error| ProverError(error.to_string()))
    }

    /// The commitment that the proof of this job has. It does not depend on the context.
    pub fn commit(self) -> Result<Commitment, ProverError> {
        self.check()?;
        root(&prover::commit(self.into()))
            .ok_or_else(|| ProverError("the commitment is not a single root".into()))
    }

    fn check(&self) -> Result<(), ProverError> {
        let Circuit {
            rows,
            columns,
            ref lookups,
            ..
        } = self.circuit;
        let mut looked_up = lookups
            .iter()
            .flat_map(|lookup| &lookup.pair)
            .flat_map(|linear| &linear.terms);
        let fault = if !rows.is_power_of_two() || rows < MIN_ROWS || columns == 0 {
            format!("a circuit cannot have {rows} rows and {columns} columns")
        } else if self.trace.len() != rows * columns {
            format!(
                "{} cells do not fill {rows} rows of {columns}",
                self.trace.len()
            )
        } else if !looked_up.all(|(source, _)| matches!(source, Operand::Cell(_))) {
            "a lookup reads more than its own row's cells".into()
        } else {
            return Ok(());
        };
        Err(ProverError(fault))
    }
}
