//! The one who made a request.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use gridseal_control::Digest;

use super::{Role, Token};
use crate::problem::{Problem, Result};

/// An admitted caller. Clones share the record of whether values were revealed.
#[derive(Clone, Debug)]
pub struct Caller {
    /// The token's name.
    pub name: String,
    pub role: Role,
    /// The token's digest; an open API asks for none.
    pub token: Option<Digest>,
    revealed: Arc<AtomicBool>,
}

impl Caller {
    /// Whoever reaches an open API.
    pub(super) fn local() -> Self {
        Self {
            name: "local user".into(),
            role: Role::Operator,
            token: None,
            revealed: Arc::default(),
        }
    }

    pub(super) fn holding(token: &Token) -> Self {
        Self {
            name: token.name.clone(),
            role: token.role,
            token: Some(token.digest),
            revealed: Arc::default(),
        }
    }

    pub fn sees_values(&self) -> bool {
        self.role >= Role::Forensic
    }

    /// Passes on what may hold a control value if the caller may see it, and has that logged.
    pub fn reveal<T>(&self, private: Option<T>) -> Option<T> {
        let shown = private.filter(|_| self.sees_values())?;
        self.revealed.store(true, Ordering::Relaxed);
        Some(shown)
    }

    pub fn was_shown_values(&self) -> bool {
        self.revealed.load(Ordering::Relaxed)
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let caller = parts.extensions.get().cloned();
        caller.ok_or_else(|| Problem::internal("a route that needs no token asked for its caller"))
    }
}
