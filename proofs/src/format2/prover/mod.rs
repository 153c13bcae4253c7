//! From windows to a proof file, one part at a time.

mod blocks;
pub(super) mod fill;
pub(super) mod parts;
pub(super) mod witness;

use gridseal_control::{Digest, Law, Window};

use self::parts::Parts;
use self::witness::Witness;
use super::circuit::Circuit;
use super::file::{self, Binding};
use super::statement::Stretches;
use crate::{MAX_PROOF_BYTES, ProveError, Seed};

/// Proves any number of steps in memory that does not grow with them. Its proofs have format 2.
///
/// ```
/// use gridseal_control::{AnchorCause, Digest, Law, Ruling, Window};
/// use gridseal_proofs::{Prover, Seed, verify};
///
/// let law = Law::parse(
///     r#"name = "ceiling"
///        decimals = 0
///        inputs = { p = [0, 100] }
///        require = [{ name = "limit", that = "p <= 50" }]"#,
/// )?;
/// let (mut prover, salt) = (Prover::new(&law, Digest::default(), &Seed::fresh()), Seed::fresh().0);
/// let mut file = Vec::new();
/// for (step, ruling) in [(0, Ruling::Anchor(AnchorCause::First)), (1, Ruling::Accepted)] {
///     let mut more = Window::linked("inverter-7", 0, salt);
///     more.push(0, step, ruling, &[40]);
///     file.extend(prover.add(&more)?);
/// }
/// file.extend(prover.finish()?);
/// assert_eq!(verify(&file)?.stretches[0].steps(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Prover {
    parts: Parts,
    output: Output,
}

/// What is made of each part.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    Proof,
    Commitment,
    Length,
}

struct Output {
    goal: Goal,
    law: Law,
    seed: Seed,
    binding: Binding,
    stretches: Stretches,
    /// The bytes that are made and not yet handed out.
    bytes: Vec<u8>,
    /// The most bytes that the STARKs so far can have.
    stark_bytes: usize,
    /// The digest of the chain hash and the heads so far.
    said: Digest,
    rows: usize,
}

impl Prover {
    /// `chain` is the hash of the ledger entry that closed the windows, or zeros.
    pub fn new(law: &Law, chain: Digest, seed: &Seed) -> Self {
        Self::with_goal(Goal::Proof, law, chain, seed)
    }

    fn with_goal(goal: Goal, law: &Law, chain: Digest, seed: &Seed) -> Self {
        let bytes = file::preamble(law, chain);
        let output = Output {
            goal,
            law: law.clone(),
            seed: *seed,
            binding: Binding::new(&bytes, law),
            stretches: Stretches::default(),
            bytes,
            stark_bytes: 0,
            said: chain,
            rows: 0,
        };
        Self {
            parts: Parts::new(law, seed),
            output,
        }
    }

    /// Takes in more steps, and gives the file's next bytes, which may be none. A window with the controller,
    /// number and salt of the one before is more of that one. After an error the prover is of no further use.
    pub fn add(&mut self, window: &Window) -> Result<Vec<u8>, ProveError> {
        self.parts
            .add(window, &mut |part| self.output.take(part, false))?;
        Ok(std::mem::take(&mut self.output.bytes))
    }

    /// Gives the file's last bytes.
    pub fn finish(self) -> Result<Vec<u8>, ProveError> {
        Ok(self.run(&[])?.bytes)
    }

    fn run(mut self, windows: &[Window]) -> Result<Output, ProveError> {
        for window in windows {
            self.parts
                .add(window, &mut |part| self.output.take(part, false))?;
        }
        self.output.take(self.parts.finish()?, true)?;
        std::mem::take(&mut self.output.stretches).matched()?;
        Ok(self.output)
    }
}

impl Output {
    fn take(&mut self, mut part: Witness, is_last: bool) -> Result<(), ProveError> {
        part.pieces
            .iter()
            .try_for_each(|piece| piece.check(&self.law))?;
        let head = file::head(&part.pieces, is_last);
        self.bytes.extend(&head);
        let head = Digest::of(&[&head]);
        // Each part has masks of its own, even where a caller uses one seed for two statements. Two proofs of one
        // statement share them, as must be for its commitment to be rebuilt; so each proof needs a fresh seed.
        self.said = Digest::of(&[&self.said.0, &head.0]);
        let seed = Digest::of(&[
            b"gridseal seed 2",
            &self.seed.0,
            &self.law.digest().0,
            &self.said.0,
        ])
        .0;

        let circuit = Circuit::new(&self.law, &part.pieces)?;
        let traces = match self.goal {
            Goal::Length => Vec::new(),
            Goal::Proof | Goal::Commitment => part.traces(&self.law, &circuit, self.rows)?,
        };
        self.rows += circuit.rows.len();
        part.pieces
            .drain(..)
            .for_each(|piece| self.stretches.push(piece.stretch));
        drop(part);

        let (system, shaped) = (&circuit.system, "traces are made from their tables");
        match self.goal {
            Goal::Proof => {
                let stark =
                    gridseal_prover::prove(system, traces, &self.binding.context(&head), &seed);
                file::put_bytes(&mut self.bytes, &stark.expect(shaped));
            }
            Goal::Commitment => self.binding.commit(
                &head,
                &gridseal_prover::commit(system, &traces, &seed).expect(shaped),
            ),
            Goal::Length => {
                self.stark_bytes += size_of::<u32>() + gridseal_protocol::max_len(system)
            }
        }
        Ok(())
    }
}

pub fn prove(
    law: &Law,
    chain: Digest,
    windows: &[Window],
    seed: &Seed,
) -> Result<Vec<u8>, ProveError> {
    Ok(Prover::new(law, chain, seed).run(windows)?.bytes)
}

pub fn commit(
    law: &Law,
    chain: Digest,
    windows: &[Window],
    seed: &Seed,
) -> Result<Digest, ProveError> {
    Ok(Prover::with_goal(Goal::Commitment, law, chain, seed)
        .run(windows)?
        .binding
        .commitment())
}

pub fn max_proof_len(law: &Law, chain: Digest, windows: &[Window]) -> Result<usize, ProveError> {
    let output = Prover::with_goal(Goal::Length, law, chain, &Seed([0; 32])).run(windows)?;
    Ok((output.bytes.len() + output.stark_bytes).min(MAX_PROOF_BYTES))
}
