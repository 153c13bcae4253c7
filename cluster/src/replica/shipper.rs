//! The primary's task: copying the journal to the stream, and noticing that it has been deposed.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::task::block_in_place;
use tokio::time::{sleep, timeout};

use super::frame::{Content, Frame, Head, Position};
use super::stream::{JournalStream, Mark, Subject};
use super::{Member, Replication, Role, signed_entries};
use crate::error::{Error, Result};
use crate::nats::Complaints;

/// How often an idle primary looks whether the stream is still its own.
const IDLE_LOOK: Duration = Duration::from_millis(500);
/// A backlog goes in exports of about this size.
const EXPORT_BYTES: usize = 256 << 10;
const TRIM_PERIOD: Duration = Duration::from_mins(10);

/// The end of the stream, as we have written it.
struct End {
    subject: Subject,
    /// The number of the next message.
    next: u64,
    position: Position,
    signed: Position,
}

struct Shipper {
    member: Member,
    handle: Replication,
}

impl Member {
    /// Starts copying the journal, from wherever the stream ends.
    pub fn lead(self) -> Replication {
        let handle = Replication::new(self.settings.mode);
        let trimming = tokio::spawn(trim(self.stream.clone(), self.settings.history));
        let mut shipper = Shipper {
            member: self,
            handle: handle.clone(),
        };
        let (shipping, ending) = (
            tokio::spawn(async move { shipper.run().await }),
            handle.clone(),
        );
        tokio::spawn(async move {
            let died = Error::Malformed("the task that copies the journal has died");
            let end = shipping.await.unwrap_or(died);
            trimming.abort();
            ending.finish(end);
        });
        handle
    }
}

impl Shipper {
    /// After any failure the stream is read afresh. So it does not matter whether a message whose
    /// answer was lost got stored, or will be: it and its successor expect the same sequence.
    async fn run(&mut self) -> Error {
        let complaints = Complaints::default();
        loop {
            let Err(error) = self.ship().await;
            let is_new = self.member.role() == Role::Candidate;
            if matches!(error, Error::Deposed) || (is_new && !error.is_passing()) {
                return error;
            }
            self.handle.progress.send_modify(|now| {
                now.failing.get_or_insert_with(Instant::now);
            });
            complaints.pause_after(&error).await;
        }
    }

    async fn ship(&mut self) -> Result<Infallible> {
        let mut end = self.claim().await?;
        loop {
            self.confirm(end.position.entries);
            if end.position.entries < self.member.journal.len() {
                self.send_commits(&mut end).await?;
            } else if timeout(IDLE_LOOK, self.handle.committed.notified())
                .await
                .is_err()
                && self.member.stream.held().await?.end != end.next
            {
                return Err(Error::Moved);
            }
        }
    }

    async fn claim(&mut self) -> Result<End> {
        let Member {
            stream,
            node,
            journal,
            ..
        } = &mut self.member;
        let subject = stream.create().await?;
        let held = stream.held().await?;
        let (mut mark, mut term) = (Mark::origin(&held), node.term());
        let is_new = node.role() == Role::Candidate;
        if let Some(last) = held.clone().next_back() {
            let head = stream.read(last).await?.head;
            mark = stream.mark(&held, last).await?.unwrap_or(mark);
            // An earlier term at the end means that NATS has lost our promotion, or that we heard
            // from a server that lags. In the second case the claim will be refused.
            let is_ours = head.member == node.name() || head.term < term;
            if !is_ours || !mark.position.is_in(journal)? {
                node.set(if is_new { Role::Standby } else { Role::Deposed }, term)?;
                return Err(Error::Deposed);
            }
            term = term.max(head.term);
        } else if !is_new {
            // What NATS has lost may include our deposition. Only the operator can know.
            return Err(Error::Empty(stream.name.clone()));
        }
        node.set(node.role(), term)?;
        let mut signed = signed_entries(journal).max(self.handle.confirmed());
        if mark.signed.is_in(journal)? {
            signed = signed.max(mark.signed.entries);
        }
        let position = mark.position;
        let mut end = End {
            subject,
            next: held.end,
            position,
            signed: Position::of(journal, signed)?,
        };
        self.send(&mut end, Content::Claim(position), Bytes::new())
            .await?;
        self.member.node.set(Role::Primary, term)?;
        tracing::info!(
            stream = self.member.stream.name,
            term,
            entries = position.entries,
            "replicating"
        );
        Ok(end)
    }

    async fn send_commits(&self, end: &mut End) -> Result<()> {
        let (journal, from) = (&self.member.journal, end.position);
        let exported = block_in_place(|| journal.export(from.entries, EXPORT_BYTES))?;
        let to = Position::of(journal, exported.next)?;
        let (mut rest, size) = (
            Bytes::from(exported.bytes),
            self.member.stream.nats.piece_bytes(),
        );
        let mut number = 0;
        while rest.len() > size {
            self.send(end, Content::Piece { from, number }, rest.split_to(size))
                .await?;
            number += 1;
        }
        self.send(end, Content::LastPiece { to, number }, rest)
            .await?;
        end.position = to;
        // A claim alone does not show that all is well: a full stream may still take one.
        self.handle
            .progress
            .send_if_modified(|now| now.failing.take().is_some());
        Ok(())
    }

    async fn send(&self, end: &mut End, content: Content, data: Bytes) -> Result<()> {
        let head = Head {
            member: self.member.node.name().into(),
            term: self.member.node.term(),
            signed: end.signed,
            content,
        };
        self.member
            .stream
            .append(&end.subject, end.next, &Frame { head, data })
            .await?;
        end.next += 1;
        Ok(())
    }

    fn confirm(&self, entries: u64) {
        let journal = &self.member.journal;
        journal.allow_checkpoints(entries);
        self.handle.progress.send_modify(|now| {
            now.confirmed = Some(entries);
            now.failing.take_if(|_| entries == journal.len());
        });
    }
}

async fn trim(stream: JournalStream, history: Duration) {
    loop {
        sleep(TRIM_PERIOD.min(history)).await;
        if let Err(error) = stream.trim(history).await {
            tracing::warn!("old commits stay in the stream for now: {error}");
        }
    }
}
