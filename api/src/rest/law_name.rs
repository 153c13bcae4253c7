//! How other answers refer to a law.

use gridseal_control as control;
use serde::Serialize;
use utoipa::ToSchema;

/// Which law is meant.
#[derive(Serialize, ToSchema)]
pub struct LawName {
    /// The entry that holds it.
    entry: u64,
    name: String,
    /// The digest of its meaning, in hex.
    digest: String,
}

impl LawName {
    pub fn new(entry: u64, law: &control::Law) -> Self {
        Self {
            entry,
            name: law.name().into(),
            digest: law.digest().to_string(),
        }
    }
}
