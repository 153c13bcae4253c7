//! One error for each check.

/// The check that a proof failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum VerifyError {
    /// The bytes end too soon.
    #[error("the proof is cut short at {length} bytes")]
    Truncated {
        /// How many there are.
        length: usize,
    },
    /// The bytes go on after the proof.
    #[error("{extra} bytes follow the proof")]
    TrailingBytes {
        /// How many more there are.
        extra: usize,
    },
    /// A number is not below the field's order.
    #[error("the number at byte {offset} of the proof is not in the field")]
    NotInField {
        /// Where it starts.
        offset: usize,
    },
    /// A nonce does not show its work. Most changes to a proof, its context or its system end here.
    #[error(
        "the proof of work before {before} fails: the proof was altered, or is about something else"
    )]
    Work {
        /// What it guards.
        before: &'static str,
    },
    /// The claimed values break a constraint, or the lookups do not balance.
    #[error("the constraints do not hold")]
    Constraints,
    /// Opened rows do not hash to their root.
    #[error("the opened rows of the {tree} are not those committed: {cause}")]
    Opening {
        /// Which tree.
        tree: &'static str,
        /// What Plonky3 found.
        cause: String,
    },
    /// The polynomial that FRI tests does not follow from the opened rows and the claims.
    #[error("the claimed values disagree with the rows of query {query}")]
    Batch {
        /// The first query that shows it.
        query: usize,
    },
    /// A query does not fold to the final polynomial.
    #[error("the committed columns are not of low degree")]
    Degree,
    /// The values that a round of FRI folded do not hash to its root.
    #[error("a layer of FRI is not the one committed: {cause}")]
    Layer {
        /// What Plonky3 found.
        cause: String,
    },
    /// Plonky3's FRI verifier refused the proof's shape, which reading the bytes should have ensured.
    #[error("FRI refused the proof: {cause}")]
    Fri {
        /// What Plonky3 found.
        cause: String,
    },
}
