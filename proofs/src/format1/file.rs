//! The proof file: a magic word, the format version, then the law's text, the statement and one STARK
//! for each part, in bincode's standard encoding.

use bincode::config;
use bincode::error::DecodeError;
use gridseal_control::Digest;
use gridseal_stark::Commitment;
use serde::{Deserialize, Serialize};

use crate::verifier::{MAGIC, MAX_HEAD_BYTES};
use crate::{MAX_PROOF_BYTES, Statement, VerifyError};

const VERSION: u8 = 1;

/// Far below the smallest STARK. It keeps a list of empty ones from outgrowing its file.
const MIN_PART_BYTES: usize = 1024;

/// All of the file that comes before the STARKs.
pub(crate) struct Head<'a> {
    pub law: &'a str,
    pub statement: Statement,
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, config::standard())
        .expect("plain data encodes into memory")
}

impl<'a> Head<'a> {
    pub fn bytes(&self) -> Vec<u8> {
        [MAGIC, &[VERSION], &encode(&(self.law, &self.statement))].concat()
    }

    /// What each part's transcript starts with: every byte of the head, and the part's number.
    pub fn contexts(&self) -> impl Iterator<Item = [u8; 32]> + use<> {
        let head = Digest::of(&[&self.bytes()]);
        (0_u64..).map(move |part| Digest::of(&[b"gridseal part 1", &head.0, &part.to_le_bytes()]).0)
    }

    pub fn write(&self, parts: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let mut bytes = self.bytes();
        bytes.extend(encode(&(parts.len() as u64)));
        for part in parts.iter().map(AsRef::as_ref) {
            bytes.extend(encode(&(part.len() as u64)));
            bytes.extend(part);
        }
        bytes
    }

    /// Takes a file apart, if `bytes` are exactly what [`Head::write`] gives for it.
    pub fn read(bytes: &'a [u8]) -> Result<(Self, Vec<&'a [u8]>), VerifyError> {
        if bytes.len() > MAX_PROOF_BYTES {
            return Err(VerifyError::TooLarge);
        }
        let body = match bytes.strip_prefix(MAGIC).ok_or(VerifyError::NotAProof)? {
            [VERSION, body @ ..] => body,
            [other, ..] => return Err(VerifyError::Version(*other)),
            [] => return Err(VerifyError::Damaged),
        };
        let mut rest = body;
        let (law, statement, count): (_, _, usize) = take(&mut rest)?;
        if count > rest.len() / MIN_PART_BYTES {
            return Err(VerifyError::Damaged);
        }
        let parts = (0..count).map(|_| take(&mut rest));
        let parts: Vec<&[u8]> = parts.collect::<Result<_, _>>()?;
        let head = Self { law, statement };
        if head.write(&parts) != bytes {
            return Err(VerifyError::Damaged);
        }
        Ok((head, parts))
    }
}

/// Reads a value from the front of `bytes`, and moves past it.
fn take<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, VerifyError> {
    let limited = config::standard().with_limit::<MAX_HEAD_BYTES>();
    let decoded = bincode::serde::borrow_decode_from_slice(bytes, limited);
    let (value, used) = decoded.map_err(|error| match error {
        DecodeError::LimitExceeded => VerifyError::HeadTooLarge,
        _ => VerifyError::Damaged,
    })?;
    *bytes = &bytes[used..];
    Ok(value)
}

/// The one commitment to the traces of all parts.
pub(crate) fn commitment(parts: &[Commitment]) -> Digest {
    Digest::of(&[b"gridseal commitment 1", parts.as_flattened()])
}
