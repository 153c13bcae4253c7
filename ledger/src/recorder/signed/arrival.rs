//! From a block's message to its place in a window, or to a finding.

use bytes::Bytes;
use gridseal_control::order::Channel;
use gridseal_control::{Digest, Law};
use gridseal_source::{BlockError, OpenBlock};

use super::matching::{Mismatch, Search};
use crate::error::Result;
use crate::event::{ControllerId, Event};
use crate::input::{Arrival, Rejection};
use crate::recorder::commit::Commit;
use crate::store::{Tables, keys};

/// Why a block signs no step of the ledger. The words follow the block's name, and quote no value.
#[derive(Debug, thiserror::Error)]
enum Refusal {
    #[error("is not expected: this controller has no `source`")]
    NoSource,
    #[error("is signed by another key than this controller's source")]
    OtherKey,
    #[error("was changed after it was signed")]
    Changed,
    #[error("was signed for another controller")]
    OtherController,
    #[error("is repeated; its steps count once")]
    Repeated,
    #[error("has {0} decimals, and the law has {1}")]
    Decimals(u8, u32),
    #[error("lacks the law's field {0}")]
    Field(String),
    #[error("has no {0}, by which the law takes its steps")]
    Unplaced(&'static str),
    #[error(transparent)]
    Steps(Mismatch),
}

impl Commit<'_> {
    /// Takes a message that is a block. Only a refused one is kept as a message, and then without its secrets.
    pub fn receive_block(
        &mut self,
        id: ControllerId,
        law: &Law,
        arrival: &mut Arrival,
    ) -> Result<()> {
        let block = match OpenBlock::from_bytes(&arrival.raw) {
            Ok(block) => block,
            Err(error) => return self.reject(id, &arrival.controller, unreadable(error)),
        };
        let refusal = match self.examine(id, law, &block)? {
            Some(refusal) => Some(refusal),
            None => self.attach(id, law, &block)?.map(Refusal::Steps),
        };
        if let Some(refusal) = &refusal {
            arrival.raw = Bytes::from(block.signed().to_bytes());
            let cause = format!("signed block {} {refusal}", block.header().index);
            let rejection = Rejection {
                step: block.header().first_step,
                detail: cause.clone(),
                cause,
            };
            self.reject(id, &arrival.controller, rejection)?;
        }
        if matches!(refusal, Some(Refusal::Repeated)) || arrival.source == Channel::Retained {
            return self.finish_due(id);
        }
        self.settle(id, law, block.header())
    }

    /// Checks all that does not depend on the recorded steps.
    fn examine(&self, id: ControllerId, law: &Law, block: &OpenBlock) -> Result<Option<Refusal>> {
        let (name, header) = (&self.state.controller(id).name, block.header());
        let Some(source) = self.sources.of(name) else {
            return Ok(Some(Refusal::NoSource));
        };
        let key = block.signed().claimed_key();
        let seen = keys::block_digests(id).digest(Digest(header.digest));
        let lacking = (law.fields().iter()).find(|field| header.field(field).is_none());
        Ok(Some(if !source.keys.contains(key) {
            Refusal::OtherKey
        } else if !block.signed().is_signed_by(key) || !block.has_its_digest() {
            Refusal::Changed
        } else if header.controller != **name {
            Refusal::OtherController
        } else if self.past.staged.get(&seen)?.is_some() {
            Refusal::Repeated
        } else if u32::from(header.decimals) != law.decimals() {
            Refusal::Decimals(header.decimals, law.decimals())
        } else if let Some(field) = lacking {
            Refusal::Field(field.clone())
        } else if law.max_interval().is_some() && header.times.is_none() {
            Refusal::Unplaced("times")
        } else if law.max_interval().is_none() && header.first_step.is_none() {
            Refusal::Unplaced("step numbers")
        } else {
            return Ok(None);
        }))
    }

    /// Adds a genuine block to the open window that has all of its steps.
    fn attach(
        &mut self,
        id: ControllerId,
        law: &Law,
        block: &OpenBlock,
    ) -> Result<Option<Mismatch>> {
        // A block follows its steps, so those that wait have nothing more to wait for.
        self.flush(id)?;
        let search = Search { law, block };
        match search.among(&*self.past.staged, self.state.controller(id))? {
            Ok(block) => {
                self.sources.settled.insert((id, block.window), block.end());
                self.log(Event::Attested {
                    controller: id,
                    block,
                })
                .map(|()| None)
            }
            Err(mismatch) => Ok(Some(mismatch)),
        }
    }
}

fn unreadable(error: BlockError) -> Rejection {
    let cause = format!("a signed block cannot be read: {error}");
    Rejection {
        step: None,
        detail: cause.clone(),
        cause,
    }
}
