//! Blocks pass through serde as their canonical bytes, so that none is read unchecked.

use alloc::vec::Vec;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{OpenBlock, SignedBlock};

macro_rules! as_bytes {
    ($block:ty) => {
        impl Serialize for $block {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.to_bytes().serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $block {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::from_bytes(&Vec::deserialize(deserializer)?).map_err(D::Error::custom)
            }
        }
    };
}

as_bytes!(OpenBlock);
as_bytes!(SignedBlock);
