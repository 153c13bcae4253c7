//! A header with its signature.

use alloc::vec::Vec;

use crate::bytes::Cursor;
use crate::{BlockError, Header};

/// The public part of a block: a well-formed header, and a signature that is yet to be checked.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SignedBlock {
    pub(crate) header: Header,
    pub(crate) key: [u8; 32],
    pub(crate) signature: [u8; 64],
}

impl SignedBlock {
    /// What the source signed.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The Ed25519 key that the block says it is signed under. Anyone can make a block that names any key.
    pub fn claimed_key(&self) -> &[u8; 32] {
        &self.key
    }

    /// Whether the owner of this Ed25519 key signed the header. Weak keys and mauled signatures are refused.
    #[cfg(feature = "crypto")]
    pub fn is_signed_by(&self, key: &[u8; 32]) -> bool {
        use ed25519_dalek::{Signature, VerifyingKey};

        let signature = Signature::from_bytes(&self.signature);
        self.key == *key
            && VerifyingKey::from_bytes(key)
                .and_then(|key| key.verify_strict(&self.header.to_bytes(), &signature))
                .is_ok()
    }

    /// Its one encoding.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = self.header.to_bytes();
        out.extend(self.key);
        out.extend(self.signature);
        out
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, and nothing else.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, BlockError> {
        let mut bytes = Cursor(bytes);
        let block = Self::read(&mut bytes)?;
        bytes.end().map(|()| block)
    }

    pub(crate) fn read(bytes: &mut Cursor) -> Result<Self, BlockError> {
        Ok(Self {
            header: Header::read(bytes)?,
            key: bytes.array()?,
            signature: bytes.array()?,
        })
    }
}
