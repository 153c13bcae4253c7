//! Why something that arrived is not a step.

use std::fmt;

/// The largest message that is read, in bytes.
pub const MAX_PAYLOAD: usize = 1 << 20;

/// The broad reason for a rejection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RejectionKind {
    /// Malformed, ambiguous, or without a value that the law needs.
    Unreadable,
    /// For a controller that the config does not name.
    UnknownController,
    /// Unsigned or badly signed, for a controller that has a key.
    Signature,
    /// Too large, too deep or too many.
    Limit,
}

/// A message, or one item of a batch, that gave no step.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rejection {
    /// The broad reason.
    pub kind: RejectionKind,
    /// What is wrong. It holds nothing of the payload, so an auditor may see it.
    pub cause: String,
    /// The offending text, which may be a control value.
    pub detail: Option<String>,
    /// The step's number, if that much could be read.
    pub step: Option<u64>,
}

impl Rejection {
    pub(crate) fn new(kind: RejectionKind, cause: impl ToString) -> Self {
        Self {
            kind,
            cause: cause.to_string(),
            detail: None,
            step: None,
        }
    }

    pub(crate) fn unreadable(cause: impl ToString) -> Self {
        Self::new(RejectionKind::Unreadable, cause)
    }

    pub(crate) fn unknown_controller() -> Self {
        Self::new(
            RejectionKind::UnknownController,
            "unknown controller: no [[controller]] table matches its name",
        )
    }

    pub(crate) fn no_time() -> Self {
        Self::unreadable(
            "there is no time, which a law with `max_interval` needs; send one, or set `clock = \"arrival\"` in a mapping",
        )
    }

    pub(crate) fn found(self, text: &str) -> Self {
        Self {
            detail: Some(format!("found {}", crate::names::excerpt(text))),
            ..self
        }
    }

    pub(crate) fn at(self, step: Option<u64>) -> Self {
        Self { step, ..self }
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)?;
        self.detail
            .iter()
            .try_for_each(|detail| write!(f, " ({detail})"))
    }
}

impl std::error::Error for Rejection {}

pub(crate) fn check_size(payload: &[u8]) -> Result<(), Rejection> {
    if payload.len() > MAX_PAYLOAD {
        let cause = format_args!("the payload is larger than the limit of {MAX_PAYLOAD} bytes");
        return Err(Rejection::new(RejectionKind::Limit, cause));
    }
    Ok(())
}
