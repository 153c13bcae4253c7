//! Gathers steps into blocks, and signs each.

use alloc::string::String;
use alloc::vec::Vec;

use ed25519_dalek::{Signer, SigningKey};

use crate::header::check_place;
use crate::{BlockError, Field, Header, MAX_STEPS, OpenBlock, Packing, Salt, SignedBlock, sponge};

/// The Ed25519 public key of a 32-byte secret key.
pub fn public_key(secret: &[u8; 32]) -> [u8; 32] {
    SigningKey::from_bytes(secret).verifying_key().to_bytes()
}

/// The block that a source is filling. Signing it begins the next one of the chain.
#[derive(Clone, Debug)]
pub struct BlockBuilder {
    header: Header,
    packing: Packing,
    words: Vec<u64>,
}

impl BlockBuilder {
    /// The first block of a controller. `run` may be empty.
    pub fn new(
        controller: impl Into<String>,
        run: impl Into<String>,
        decimals: u8,
        fields: Vec<Field>,
    ) -> Result<Self, BlockError> {
        let header = Header {
            controller: controller.into(),
            run: run.into(),
            index: 0,
            previous: [0; 32],
            count: 0,
            first_step: None,
            times: None,
            decimals,
            fields,
            digest: [0; 32],
        };
        header.check_names()?;
        Ok(Self {
            packing: Packing::of(&header.fields),
            header,
            words: Vec::new(),
        })
    }

    /// Makes this the block after the one with that index and digest, as after a restart or in a new run.
    pub fn after(mut self, index: u64, digest: [u8; 32]) -> Self {
        self.header.index = index.saturating_add(1);
        self.header.previous = digest;
        self
    }

    /// How many steps it has so far.
    pub fn count(&self) -> usize {
        self.header.count as usize
    }

    /// Whether a step with this number and time can be the next of this block. If not, sign the block first.
    pub fn takes(&self, number: Option<u64>, time: Option<i64>) -> bool {
        let in_time = match (self.header.times, time) {
            (Some((_, last)), Some(time)) => last < time || (last == time && number.is_some()),
            (before, time) => before.is_none() && time.is_none(),
        };
        let next = self.header.steps().map(|steps| steps.end() + 1);
        self.count() == 0 || (self.count() < MAX_STEPS && number == next && in_time)
    }

    /// Adds a step. Its time is in [milliseconds](crate::milliseconds), and its values are in units of
    /// `10^-decimals`.
    pub fn push(
        &mut self,
        number: Option<u64>,
        time: Option<i64>,
        values: &[i64],
    ) -> Result<(), BlockError> {
        check_place(number, time)?;
        if values.len() != self.header.fields.len() {
            return Err(BlockError::Values);
        }
        if self.count() == MAX_STEPS {
            return Err(BlockError::Count);
        }
        if !self.takes(number, time) {
            return Err(BlockError::Order);
        }
        let header = &mut self.header;
        let codes = (header.fields.iter().zip(values)).map(|(field, &value)| field.code(value));
        (self.packing).pack(time.unwrap_or(0) as u64, codes, &mut self.words);
        header.count += 1;
        header.first_step = header.first_step.or(number);
        header.times = time.map(|time| (header.times.map_or(time, |times| times.0), time));
        Ok(())
    }

    /// Signs the steps so far with a 32-byte Ed25519 secret key. Nobody else may be able to guess `salt`.
    pub fn sign(&mut self, salt: Salt, secret: &[u8; 32]) -> Result<OpenBlock, BlockError> {
        let mut header = self.header.clone();
        header.digest = sponge::digest(sponge::BLOCK, salt, &self.words);
        header.check()?;
        self.header.index = header.index.saturating_add(1);
        self.header.previous = header.digest;
        (self.header.count, self.header.first_step, self.header.times) = (0, None, None);
        let key = SigningKey::from_bytes(secret);
        Ok(OpenBlock {
            signed: SignedBlock {
                signature: key.sign(&header.to_bytes()).to_bytes(),
                key: key.verifying_key().to_bytes(),
                header,
            },
            salt,
            packing: self.packing.clone(),
            words: core::mem::take(&mut self.words),
        })
    }
}
