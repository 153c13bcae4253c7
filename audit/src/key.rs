//! Ed25519 keys in the text form of C2SP signed notes.

use std::fmt;
use std::str::FromStr;

use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

/// The algorithm byte of a plain Ed25519 note signature.
pub(crate) const ED25519: u8 = 1;
/// The algorithm byte of a witness's timestamped cosignature.
pub(crate) const COSIGNATURE_V1: u8 = 4;

/// No signed note holds a zero byte.
const REPLICA_CONTEXT: &[u8] = b"\0gridseal replica 1\0";
const SECRET_PREFIX: &str = "PRIVATE+KEY+";

/// Why a key's text was refused. It never repeats the text, which may be a secret.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    /// The text is not three fields joined by `+`.
    #[error("a key has the form NAME+ID+BASE64")]
    Form,
    /// The name cannot stand in a signed note.
    #[error("a key's name must be non-empty, without spaces, control characters or '+'")]
    Name,
    /// The key is of another algorithm.
    #[error("not an Ed25519 key")]
    Algorithm,
    /// The ID is not the hash of name and key.
    #[error("the key's ID does not match its name and key; it was cut or mistyped")]
    Id,
    /// A secret key was given where a public one belongs.
    #[error("this is a private key; give its verifier key instead")]
    Private,
}

/// The fields of `NAME+ID+BASE64`.
struct KeyText<'a> {
    name: &'a str,
    id: &'a str,
    algorithm: u8,
    key: [u8; 32],
}

impl<'a> KeyText<'a> {
    fn parse(text: &'a str) -> Result<Self, KeyError> {
        let (name, rest) = text.split_once('+').ok_or(KeyError::Form)?;
        let (id, encoded) = rest.split_once('+').ok_or(KeyError::Form)?;
        check_name(name)?;
        let bytes = BASE64_STANDARD
            .decode(encoded)
            .map_err(|_| KeyError::Form)?;
        let (&algorithm, key) = bytes.split_first().ok_or(KeyError::Form)?;
        let key = key.try_into().map_err(|_| KeyError::Algorithm)?;
        Ok(Self {
            name,
            id,
            algorithm,
            key,
        })
    }

    fn check_id(&self, key: &VerifierKey) -> Result<(), KeyError> {
        let matches = self.id == format!("{:08x}", key.id(self.algorithm));
        matches.then_some(()).ok_or(KeyError::Id)
    }
}

fn check_name(name: &str) -> Result<(), KeyError> {
    let valid = signed_note::is_key_name_valid(name) && !name.chars().any(char::is_control);
    valid.then_some(()).ok_or(KeyError::Name)
}

fn tagged(algorithm: u8, key: &[u8; 32]) -> Vec<u8> {
    [&[algorithm], key.as_slice()].concat()
}

/// The public key of a log, a witness or a cosigner: `NAME+ID+BASE64`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct VerifierKey {
    name: String,
    key: [u8; 32],
}

impl VerifierKey {
    /// The key's name. A log's is the origin line of its checkpoints.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The bare Ed25519 key, as signed blocks name it.
    pub fn to_bytes(&self) -> [u8; 32] {
        self.key
    }

    pub(crate) fn id(&self, algorithm: u8) -> u32 {
        signed_note::key_id(&self.name, &tagged(algorithm, &self.key))
    }

    /// Whether `signature` is what [`SignerKey::sign_for_replica`] makes of `digest`.
    pub fn verifies_for_replica(&self, digest: &[u8; 32], signature: &[u8]) -> bool {
        self.verifies(&[REPLICA_CONTEXT, digest].concat(), signature)
    }

    pub(crate) fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        VerifyingKey::from_bytes(&self.key)
            .and_then(|key| key.verify_strict(message, &Signature::from_slice(signature)?))
            .is_ok()
    }
}

impl FromStr for VerifierKey {
    type Err = KeyError;

    /// Witnesses publish their key under either algorithm byte, so both are read.
    fn from_str(text: &str) -> Result<Self, KeyError> {
        let text = text.trim();
        if text.starts_with(SECRET_PREFIX) {
            return Err(KeyError::Private);
        }
        let fields = KeyText::parse(text)?;
        if ![ED25519, COSIGNATURE_V1].contains(&fields.algorithm) {
            return Err(KeyError::Algorithm);
        }
        let key = Self {
            name: fields.name.to_owned(),
            key: fields.key,
        };
        fields.check_id(&key)?;
        Ok(key)
    }
}

impl fmt::Display for VerifierKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let encoded = BASE64_STANDARD.encode(tagged(ED25519, &self.key));
        write!(f, "{}+{:08x}+{encoded}", self.name, self.id(ED25519))
    }
}

impl From<VerifierKey> for String {
    fn from(key: VerifierKey) -> Self {
        key.to_string()
    }
}

impl TryFrom<String> for VerifierKey {
    type Error = KeyError;

    fn try_from(text: String) -> Result<Self, KeyError> {
        text.parse()
    }
}

/// A secret key: `PRIVATE+KEY+NAME+ID+BASE64`. Its `Debug` form shows no secret.
#[derive(Debug, Clone)]
pub struct SignerKey {
    name: String,
    key: SigningKey,
}

impl SignerKey {
    /// The key for 32 bytes drawn from the operating system.
    pub fn from_seed(name: &str, seed: &[u8; 32]) -> Result<Self, KeyError> {
        check_name(name)?;
        Ok(Self {
            name: name.to_owned(),
            key: SigningKey::from_bytes(seed),
        })
    }

    /// The public half.
    pub fn verifier(&self) -> VerifierKey {
        VerifierKey {
            name: self.name.clone(),
            key: self.key.verifying_key().to_bytes(),
        }
    }

    /// The bare Ed25519 secret, with which a source signs its blocks.
    pub fn seed(&self) -> &[u8; 32] {
        self.key.as_bytes()
    }

    /// The text of a key file.
    pub fn to_secret_text(&self) -> String {
        let encoded = BASE64_STANDARD.encode(tagged(ED25519, self.key.as_bytes()));
        format!(
            "{SECRET_PREFIX}{}+{:08x}+{encoded}\n",
            self.name,
            self.verifier().id(ED25519)
        )
    }

    /// Signs the digest of a message between copies of the log. The signature is good for nothing else.
    pub fn sign_for_replica(&self, digest: &[u8; 32]) -> Vec<u8> {
        self.sign(&[REPLICA_CONTEXT, digest].concat())
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Vec<u8> {
        self.key.sign(message).to_vec()
    }
}

impl FromStr for SignerKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let text = text
            .trim()
            .strip_prefix(SECRET_PREFIX)
            .ok_or(KeyError::Form)?;
        let fields = KeyText::parse(text)?;
        if fields.algorithm != ED25519 {
            return Err(KeyError::Algorithm);
        }
        let key = Self::from_seed(fields.name, &fields.key)?;
        fields.check_id(&key.verifier())?;
        Ok(key)
    }
}
