//! The pieces that a block's bytes are made of.

use alloc::string::String;
use alloc::vec::Vec;

use crate::BlockError;

/// Appends a name that is known to be at most 255 bytes long.
pub(crate) fn put_name(out: &mut Vec<u8>, name: &str) {
    out.push(name.len() as u8);
    out.extend(name.as_bytes());
}

/// The bytes that are yet to be read.
pub(crate) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], BlockError> {
        self.0.split_off(..length).ok_or(BlockError::Length)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], BlockError> {
        self.take(N)?.try_into().map_err(|_| BlockError::Length)
    }

    pub fn u8(&mut self) -> Result<u8, BlockError> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, BlockError> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn name(&mut self) -> Result<String, BlockError> {
        let length = self.u8()?.into();
        let name = str::from_utf8(self.take(length)?).map_err(|_| BlockError::Name)?;
        Ok(name.into())
    }

    pub fn end(self) -> Result<(), BlockError> {
        self.0.is_empty().then_some(()).ok_or(BlockError::Length)
    }
}
