//! Who is calling, and what they may see and do.
//!
//! [`guard`](crate::guard) stands before every route. It asks the [`Gate`] who is calling, holds them to the
//! route's [`Need`], and tells the [`Logbook`] of refusals and of values that went out.

mod browser;
mod caller;
mod gate;
mod logbook;
mod sessions;
mod tokens;

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub use caller::Caller;
pub use gate::{Gate, Refusal};
pub use logbook::{Logbook, Visit};
pub use tokens::{TOKEN_FILE, Token, TokenError, TokenFile};

/// What a token allows. Each role may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Sees no control value anywhere.
    Auditor,
    /// Sees everything.
    Forensic,
    /// May also write.
    Operator,
}

impl Role {
    /// The role's name.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Auditor => "auditor",
            Self::Forensic => "forensic",
            Self::Operator => "operator",
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for Role {
    type Err = TokenError;

    fn from_str(name: &str) -> Result<Self, TokenError> {
        let mut roles = [Self::Auditor, Self::Forensic, Self::Operator].into_iter();
        let role = roles.find(|role| role.as_str() == name);
        role.ok_or(TokenError::Role)
    }
}

/// What a route asks of its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// No token. The route says nothing of the ledger.
    Nothing,
    /// Any role. What may hold a control value must pass through [`Caller::reveal`].
    Read,
    /// The right to see control values. Every answer is logged as a disclosure.
    Values,
    /// The operator's rights: to write, and to see what others have asked for.
    Write,
}

impl Need {
    /// The least role that meets it.
    pub fn role(self) -> Option<Role> {
        match self {
            Self::Nothing => None,
            Self::Read => Some(Role::Auditor),
            Self::Values => Some(Role::Forensic),
            Self::Write => Some(Role::Operator),
        }
    }
}
