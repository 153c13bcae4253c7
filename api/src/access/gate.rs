//! Deciding who a request is from.

use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use gridseal_control::Digest;
use subtle::ConstantTimeEq;

use super::browser::{Initiator, has_foreign_origin, names_loopback};
use super::sessions::Sessions;
use super::tokens::digest_of;
use super::{Caller, Need, Token, TokenFile};
use crate::problem::Problem;
use crate::{Error, Settings};

pub struct Gate {
    pub sessions: Sessions,
    file: TokenFile,
    /// Once set it stays set, so that losing the file shuts the API and does not open it.
    protected: AtomicBool,
}

/// A request that was turned away.
pub struct Refusal {
    /// The name of the token, if it was one of ours.
    pub token: Option<String>,
    pub problem: Problem,
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        let token = None;
        Self { token, problem }
    }
}

impl Gate {
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        let file = TokenFile::in_dir(&settings.data_dir);
        let tokens = file.read()?;
        if !settings.listen.ip().to_canonical().is_loopback() {
            if !tokens.iter().flatten().any(|token| token.revoked.is_none()) {
                return Err(Error::Unprotected(settings.listen));
            }
            if !settings.https {
                tracing::warn!("the API is off loopback without TLS: tokens travel in the clear");
            }
        }
        Ok(Self {
            sessions: Sessions::new(settings.listen.port(), settings.https),
            file,
            protected: tokens.is_some().into(),
        })
    }

    /// The caller, if they meet `need`; `None` for a route that asks for nobody.
    pub async fn admit(&self, need: Need, parts: &Parts) -> Result<Option<Caller>, Refusal> {
        let is_write = !parts.method.is_safe();
        if is_write && Initiator::of(&parts.headers) == Initiator::OtherPage {
            return Err(Problem::forbidden("another site's page may not write here").into());
        }
        let tokens = self.tokens().await;
        if let Ok(None) = tokens {
            check_local(&parts.headers)?;
        }
        let Some(role) = need.role() else {
            return Ok(None);
        };
        let caller = match tokens? {
            Some(tokens) => holder(&tokens, self.presented(&parts.headers, is_write)?)?,
            None => Caller::local(),
        };
        if caller.role < role {
            let detail = format!("this needs the {role} role; yours is {}", caller.role);
            return Err(Refusal {
                token: Some(caller.name),
                problem: Problem::forbidden(detail),
            });
        }
        Ok(Some(caller))
    }

    /// Begins a session for the holder of a token, and returns the `Set-Cookie` that carries it.
    pub async fn sign_in(&self, secret: &str) -> Result<String, Refusal> {
        let digest = digest_of(secret);
        holder(&self.tokens().await?.unwrap_or_default(), digest)?;
        Ok(self.sessions.begin(digest).map_err(Problem::internal)?)
    }

    /// Whether a caller who was admitted earlier would be admitted now.
    pub async fn still_admits(&self, caller: &Caller) -> bool {
        match (self.tokens().await, caller.token) {
            (Ok(Some(tokens)), Some(digest)) => holder(&tokens, digest).is_ok(),
            (Ok(None), None) => true,
            _ => false,
        }
    }

    /// The tokens as they are on disk now; `None` while the API is open.
    async fn tokens(&self) -> Result<Option<Vec<Token>>, Problem> {
        let file = self.file.clone();
        let read = tokio::task::spawn_blocking(move || file.read()).await;
        let tokens = read.map_err(Problem::internal)?;
        let has_file = !matches!(tokens, Ok(None));
        let protected = self.protected.fetch_or(has_file, Ordering::AcqRel) || has_file;
        let tokens = tokens.map_err(|_| {
            Problem::unavailable("the token file cannot be read; `gridseal token list` says why")
        })?;
        Ok(protected.then(|| tokens.unwrap_or_default()))
    }

    /// The digest of the token in the request, or behind its session.
    fn presented(&self, headers: &HeaderMap, is_write: bool) -> Result<Digest, Problem> {
        let missing = || Problem::unauthorized("send a token as `Authorization: Bearer TOKEN`");
        if let Some(value) = headers.get(header::AUTHORIZATION) {
            let words = value.to_str().ok().and_then(|text| text.split_once(' '));
            let bearer = words.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
            return Ok(digest_of(bearer.ok_or_else(missing)?.1.trim()));
        }
        let token = self.sessions.token(headers).ok_or_else(missing)?;
        // A browser sends its cookie unasked, so the cookie alone shows no intent to write.
        if is_write && Initiator::of(headers) != Initiator::OwnPage {
            return Err(Problem::forbidden("a session writes only from the console"));
        }
        Ok(token)
    }
}

fn check_local(headers: &HeaderMap) -> Result<(), Problem> {
    if !names_loopback(headers) {
        let detail = "without tokens, the Host must be localhost or a loopback address";
        return Err(Problem::forbidden(detail));
    }
    if has_foreign_origin(headers) {
        return Err(Problem::forbidden("another Origin may not call this API"));
    }
    Ok(())
}

fn holder(tokens: &[Token], digest: Digest) -> Result<Caller, Refusal> {
    let matches = |token: &&Token| token.digest.0.ct_eq(&digest.0).into();
    match tokens.iter().find(matches) {
        Some(token) if token.revoked.is_none() => Ok(Caller::holding(token)),
        revoked => Err(Refusal {
            token: revoked.map(|token| token.name.clone()),
            problem: Problem::unauthorized("the token is unknown or revoked"),
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A gate opens no socket, so nothing listens on this address whatever it decides.
    #[test]
    fn an_address_off_loopback_needs_a_live_token() {
        let dir = tempfile::tempdir().unwrap();
        let settings = Settings {
            data_dir: dir.path().into(),
            listen: "192.0.2.1:8080".parse().unwrap(),
            https: true,
        };
        let is_refused = || matches!(Gate::new(&settings), Err(Error::Unprotected(_)));
        assert!(is_refused());
        let tokens = TokenFile::in_dir(dir.path());
        tokens.create(Some("anna"), crate::Role::Auditor).unwrap();
        assert!(!is_refused());
        tokens.revoke("anna").unwrap();
        assert!(is_refused());
    }
}
