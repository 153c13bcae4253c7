//! Asking a broker for some filters, within limits that it does not announce.
//!
//! AWS takes 8 filters in a packet, and it and Azure 50 in a session. NATS takes 63, or half as many
//! that end in `#`. Others take any number, and sending each shard only its own steps is worth
//! much, so we ask for the exact filters first and for wider ones only if those are refused.

use std::collections::{BTreeSet, VecDeque};

use super::{Link, Request};
use crate::Error;
use crate::topic::{self, Index};

const PER_PACKET: usize = 8;
/// So many filters fit every broker's session, so the refusal of one has another cause.
const PER_SESSION: usize = 31;

#[derive(Default)]
pub struct Subscription {
    wanted: Vec<String>,
    /// The wanted filters, or wider ones.
    asked: Vec<String>,
    /// The wanted filters, if we ask for more than those.
    sieve: Option<Index<()>>,
    /// What the broker may have in our session.
    held: BTreeSet<String>,
    /// The filter that was last added to it.
    newest: Option<String>,
    unsent: VecDeque<String>,
    /// The filters of the one SUBSCRIBE that awaits its answer.
    unanswered: Vec<String>,
    id: u16,
}

impl Subscription {
    pub fn resume(held: &[String]) -> Self {
        Self {
            asked: held.to_vec(),
            held: held.iter().cloned().collect(),
            ..Self::default()
        }
    }

    /// The broker has forgotten our session.
    pub fn forget(&mut self) {
        self.held.clear();
    }

    pub fn filters(&self) -> &[String] {
        &self.asked
    }

    pub fn is_settled(&self) -> bool {
        self.unanswered.is_empty()
    }

    pub fn wants(&self, topic: &str) -> bool {
        self.sieve.as_ref().is_none_or(|sieve| sieve.takes(topic))
    }

    /// Begins to ask for `wanted` and to give up any others. A session that the broker says it has
    /// may still lack them, so this is done on every connection.
    pub fn begin(&mut self, link: &mut Link, wanted: Vec<String>) -> Result<(), Error> {
        let wider = topic::widen(&wanted, PER_SESSION);
        // Some brokers hang up in place of refusing.
        let was_cut = !self.is_settled() && self.held.len() >= PER_SESSION;
        let was_wide = self.asked == wider && self.held.iter().any(|held| wider.contains(held));
        self.wanted = wanted;
        match (was_cut || was_wide) && !link.welcome().no_wildcards {
            true => self.ask_for(link, wider),
            false => self.ask_for(link, self.wanted.clone()),
        }
    }

    /// Takes in a SUBACK, and asks for the next filters if there are any.
    pub fn answered(&mut self, link: &mut Link, answers: Vec<Option<String>>) -> Result<(), Error> {
        if answers.len() != self.unanswered.len() {
            return Err(Error::protocol("its SUBACK does not fit our SUBSCRIBE"));
        }
        let mut refusal = None;
        for (filter, answer) in std::mem::take(&mut self.unanswered)
            .into_iter()
            .zip(answers)
        {
            if let Some(cause) = answer {
                refusal.get_or_insert(Error::Subscription { filter, cause });
            } else if self.held.insert(filter.clone()) {
                self.newest = Some(filter);
            }
        }
        let Some(refusal) = refusal else {
            return self.ask_next(link);
        };
        let wider = topic::widen(&self.wanted, PER_SESSION);
        let is_full = self.held.len() >= PER_SESSION;
        if !is_full || wider == self.asked || link.welcome().no_wildcards {
            return Err(refusal);
        }
        tracing::warn!(filters = ?wider, "{refusal}; asking for fewer and wider filters");
        self.ask_for(link, wider)
    }

    fn ask_for(&mut self, link: &mut Link, filters: Vec<String>) -> Result<(), Error> {
        let welcome = link.welcome();
        let is_barred = |filter: &&String| {
            welcome.only_qos_0 || (welcome.no_wildcards && topic::has_wildcards(filter))
        };
        if let Some(filter) = filters.iter().find(is_barred) {
            let cause = match welcome.only_qos_0 {
                true => "it offers only QoS 0, which can lose steps",
                false => "it takes no wildcards; list the topics in full",
            };
            let (filter, cause) = (filter.clone(), cause.into());
            return Err(Error::Subscription { filter, cause });
        }
        self.sieve = (filters != self.wanted).then(|| Index::of(&self.wanted));
        (self.unsent, self.asked) = (filters.iter().cloned().collect(), filters);

        // To make room, filters go first if nothing replaces them. The rest go last, so that their
        // topics are never unheard, but for as many as a full session must lose to take wider ones.
        let (replaced, mut first): (Vec<_>, Vec<_>) = (self.stale().into_iter())
            .partition(|old| self.asked.iter().any(|new| topic::overlap(new, old)));
        if self.sieve.is_some() {
            let missing = self.asked.iter().filter(|new| !self.held.contains(*new));
            let newest = self.newest.iter().filter(|new| replaced.contains(new));
            let others = (replaced.iter().rev()).filter(|old| Some(*old) != self.newest.as_ref());
            first.extend(newest.chain(others).take(missing.count()).cloned());
        }
        self.give_up(link, first)?;
        self.ask_next(link)
    }

    fn ask_next(&mut self, link: &mut Link) -> Result<(), Error> {
        let id = self.next_id();
        self.unanswered = send_some(link, &mut self.unsent, |some| Request::Subscribe(id, some))?;
        match self.is_settled() {
            true => self.give_up(link, self.stale()),
            false => Ok(()),
        }
    }

    fn stale(&self) -> Vec<String> {
        let asked = BTreeSet::from_iter(&self.asked);
        let stale = self.held.iter().filter(|held| !asked.contains(held));
        stale.cloned().collect()
    }

    fn give_up(&mut self, link: &mut Link, filters: Vec<String>) -> Result<(), Error> {
        let mut filters = VecDeque::from(filters);
        while !filters.is_empty() {
            let id = self.next_id();
            for filter in send_some(link, &mut filters, |some| Request::Unsubscribe(id, some))? {
                self.held.remove(&filter);
            }
        }
        Ok(())
    }

    fn next_id(&mut self) -> u16 {
        self.id = self.id % u16::MAX + 1;
        self.id
    }
}

/// Queues as many of `filters` as one packet may hold, and returns them.
fn send_some(
    link: &mut Link,
    filters: &mut VecDeque<String>,
    request: impl Fn(&[String]) -> Request<'_>,
) -> Result<Vec<String>, Error> {
    let mut count = filters.len().min(PER_PACKET);
    while count > 0 {
        match link.queue(request(&filters.make_contiguous()[..count])) {
            Ok(()) => break,
            Err(Error::TooLarge { .. }) if count > 1 => count -= 1,
            Err(error) => return Err(error),
        }
    }
    Ok(filters.drain(..count).collect())
}
