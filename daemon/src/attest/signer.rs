//! From steps to messages and signed blocks in the spool.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use gridseal_control::Step;
use gridseal_source::{BlockBuilder, BlockError, OpenBlock, Salt};
use serde::{Deserialize, Serialize};

use super::signed::Signed;
use super::spool::{Frames, Spool};
use super::{Fed, Layout, Settings};

/// One sync covers at most this many deliveries of the input, and ends with the one that passes so many bytes.
const BATCH: usize = 32;
const BATCH_BYTES: usize = 3 << 18;
/// A spool whose messages are all delivered starts afresh at this size.
const SPOOL_BYTES: u64 = 1 << 20;
/// How often an idle signer looks whether it can.
const IDLE: Duration = Duration::from_secs(10);

/// What one run of the signer has done.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Tally {
    pub steps: u64,
    pub blocks: u64,
    /// Steps that were passed over, since they or others in their place had been signed.
    pub signed_before: u64,
    /// Steps that no block can hold.
    pub unsignable: u64,
}

/// All that a signer must know after a restart.
#[derive(Clone, Serialize, Deserialize)]
struct State {
    layout: Layout,
    /// The index and the digest of the latest block.
    latest: Option<(u64, [u8; 32])>,
    /// The open steps are among these.
    signed: Signed,
    /// The steps that have been published and are in no block yet.
    open: Vec<Step>,
}

/// What a frame of the spool does to the state.
#[derive(Serialize, Deserialize)]
enum Note<'a> {
    State(State),
    /// Its message publishes these steps.
    Steps(Cow<'a, [Step]>),
    /// Its message is the block of the open steps.
    Block,
}

impl Note<'_> {
    fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(bincode::serde::encode_to_vec(
            self,
            bincode::config::standard(),
        )?)
    }
}

impl State {
    fn resume(&mut self, note: &[u8], message: &[u8]) -> Result<()> {
        match bincode::serde::decode_from_slice(note, bincode::config::standard())?.0 {
            Note::State(state) => *self = state,
            Note::Steps(steps) => steps.iter().for_each(|step| self.add(step.clone())),
            Note::Block => self.close(&OpenBlock::from_bytes(message)?),
        }
        Ok(())
    }

    fn add(&mut self, step: Step) {
        self.signed.add(&step, self.layout.max_interval);
        self.open.push(step);
    }

    fn close(&mut self, block: &OpenBlock) {
        self.latest = Some((block.header().index, block.header().digest));
        self.open.clear();
    }

    /// The next block of the chain, with just these steps.
    fn block_of(&self, steps: &[Step]) -> Result<BlockBuilder, BlockError> {
        let mut block = self
            .layout
            .builder(steps.first().and_then(|step| step.run.as_deref()))?;
        if let Some((index, digest)) = self.latest {
            block = block.after(index, digest);
        }
        for step in steps {
            let (number, time) = self.layout.place(step);
            block.push(number, time, &step.values)?;
        }
        Ok(block)
    }
}

pub struct Signer {
    settings: Settings,
    spool: Arc<Spool>,
    state: State,
    /// The block of the open steps, and when it is due.
    block: Option<(BlockBuilder, Instant)>,
    /// How many of the open steps are in a message.
    published: usize,
    frames: Frames,
    tally: Tally,
}

impl Signer {
    /// Resumes from the spool. Steps that an earlier run left open are signed at once.
    pub fn open(mut settings: Settings) -> Result<Self> {
        settings.block_steps = settings.block_steps.min(settings.layout.most_in_block());
        let mut state = State {
            layout: settings.layout.clone(),
            latest: None,
            signed: Signed::default(),
            open: Vec::new(),
        };
        let unusable = || {
            format!(
                "cannot use the spool in {}; --spool names another",
                settings.spool.display()
            )
        };
        let spool = Spool::open(&settings.spool, |note, message| state.resume(note, message))
            .with_context(unusable)?;
        let owner = state.layout.controller();
        ensure!(
            owner == settings.layout.controller(),
            "{}: it is {owner:?}'s",
            unusable()
        );
        let open = (!state.open.is_empty()).then(|| state.block_of(&state.open));
        let mut signer = Self {
            block: open.transpose()?.map(|block| (block, Instant::now())),
            published: state.open.len(),
            spool: Arc::new(spool),
            frames: Frames::default(),
            tally: Tally::default(),
            settings,
            state,
        };
        signer.spool.shrink(0, || signer.note())?;
        signer.sign()?;
        signer.state.layout = signer.settings.layout.clone();
        let note = signer.note()?;
        signer.frames.push(&note, &[]);
        signer.commit()?;
        Ok(signer)
    }

    /// The number and the time of the step that was signed last, in this run or an earlier one.
    pub fn last_step(&self) -> Option<(u64, Option<i64>)> {
        self.state.signed.last()
    }

    pub(super) fn spool(&self) -> &Arc<Spool> {
        &self.spool
    }

    pub(super) fn topic(&self) -> String {
        format!("gridseal/{}/step", self.state.layout.controller())
    }

    /// Signs what is fed, up to its end.
    pub(super) fn serve(mut self, feed: &Receiver<Fed>) -> Result<Self> {
        loop {
            let due = self.block.as_ref().map(|(_, due)| *due);
            let wait = due.map_or(IDLE, |due| due.saturating_duration_since(Instant::now()));
            let first = match feed.recv_timeout(wait) {
                Ok(fed) => Some(fed),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => Some(Fed::End),
            };
            self.spool.shrink(SPOOL_BYTES, || self.note())?;
            let (mut receipts, mut has_ended) = (Vec::new(), false);
            for fed in first.into_iter().chain(feed.try_iter()).take(BATCH) {
                let Fed::Steps(steps, receipt) = fed else {
                    has_ended = true;
                    break;
                };
                steps.into_iter().try_for_each(|step| self.take(step))?;
                receipts.extend(receipt);
                if self.frames.size() > BATCH_BYTES {
                    break;
                }
            }
            if has_ended || (self.block.as_ref()).is_some_and(|(_, due)| *due <= Instant::now()) {
                self.sign()?;
            }
            self.commit()?;
            receipts
                .into_iter()
                .for_each(|receipt| receipt.acknowledge());
            if has_ended {
                return Ok(self);
            }
        }
    }

    /// Leaves no value on disk, if the broker has all.
    pub(super) fn close(self) -> Result<Tally> {
        self.spool.shrink(0, || self.note()).map(|()| self.tally)
    }

    fn take(&mut self, mut step: Step) -> Result<()> {
        let layout = &self.state.layout;
        if self.state.signed.holds(&step, layout.max_interval) {
            if self.tally.signed_before == 0 {
                let at = step
                    .time
                    .map_or(format!("number {}", step.number), crate::clock::format);
                tracing::warn!(
                    "the step at {at} is passed over, as are all others that have been signed before"
                );
            }
            self.tally.signed_before += 1;
            return Ok(());
        }
        // Slack is not signed, and so is not passed on as the source's word.
        step.slack.clear();
        let (number, time) = layout.place(&step);
        let is_same_run = self
            .state
            .open
            .last()
            .is_some_and(|last| last.run == step.run);
        let open = self.block.as_mut().filter(|_| is_same_run);
        if open.is_none_or(|(block, _)| block.push(number, time, &step.values).is_err()) {
            self.sign()?;
            match self.state.block_of(std::slice::from_ref(&step)) {
                Ok(block) => self.block = Some((block, Instant::now() + self.settings.block_age)),
                Err(error) => {
                    if self.tally.unsignable == 0 {
                        tracing::warn!("a step is left out, as are all like it: {error}");
                    }
                    self.tally.unsignable += 1;
                    return Ok(());
                }
            }
        }
        self.state.add(step);
        self.tally.steps += 1;
        match self.state.open.len() >= self.settings.block_steps {
            true => self.sign(),
            false => Ok(()),
        }
    }

    fn publish(&mut self) -> Result<()> {
        let State { layout, open, .. } = &self.state;
        for steps in open[self.published..].chunks(layout.most_in_message()) {
            let note = Note::Steps(steps.into()).to_bytes()?;
            self.frames.push(&note, layout.message(steps)?.as_bytes());
        }
        self.published = open.len();
        Ok(())
    }

    fn sign(&mut self) -> Result<()> {
        let Some((mut block, _)) = self.block.take() else {
            return Ok(());
        };
        self.publish()?;
        let mut salt = Salt([0; 32]);
        getrandom::fill(&mut salt.0)?;
        let block = block.sign(salt, self.settings.key.seed())?;
        self.frames
            .push(&Note::Block.to_bytes()?, &block.to_bytes());
        self.state.close(&block);
        self.published = 0;
        self.tally.blocks += 1;
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        self.publish()?;
        self.spool.commit(&mut self.frames)
    }

    fn note(&self) -> Result<Vec<u8>> {
        Note::State(self.state.clone()).to_bytes()
    }
}
