//! Noticing that one sender has the writer to itself, as a gateway does that empties its buffer.
//!
//! Such messages trickle in one by one, and a sync for every few takes as much CPU time as judging them.
//! So the writer lets more gather. A message on any other topic ends that at once.

use std::time::Duration;

/// So many messages in a row on one topic are a flood.
const IN_A_ROW: u64 = 2048;
const PAUSE: Duration = Duration::from_millis(3);
/// A commit of so many messages is worth its sync without a pause.
const PLENTY: u64 = 256;
/// If a pause gathers fewer, the sender is slow, or waits for our acknowledgements.
const FEW: u64 = 48;

#[derive(Default)]
pub struct Flood {
    topic: String,
    in_a_row: u64,
}

impl Flood {
    pub fn hear(&mut self, topic: &str) {
        if self.topic != topic {
            topic.clone_into(&mut self.topic);
            self.in_a_row = 0;
        }
        self.in_a_row += 1;
    }

    /// How long a commit of so many `messages` should wait for more, if at all.
    pub fn pause(&self, messages: u64) -> Option<Duration> {
        (self.in_a_row >= IN_A_ROW && (1..PLENTY).contains(&messages)).then_some(PAUSE)
    }

    /// Notes how many `messages` the commit had after its pause.
    pub fn gathered(&mut self, messages: u64) {
        if messages < FEW {
            self.in_a_row = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flood() -> Flood {
        let mut flood = Flood::default();
        for _ in 0..IN_A_ROW {
            assert_eq!(flood.pause(1), None);
            flood.hear("a");
        }
        flood
    }

    #[test]
    fn only_a_small_commit_of_a_flood_waits() {
        let pauses = [0, 1, PLENTY].map(|messages| flood().pause(messages));
        assert_eq!(pauses, [None, Some(PAUSE), None]);
    }

    #[test]
    fn another_topic_or_a_sender_that_waits_for_us_ends_the_pauses() {
        let [mut joined, mut waiting, mut flowing] = [(); 3].map(|()| flood());
        joined.hear("b");
        waiting.gathered(20);
        flowing.gathered(100);
        let pauses = [joined, waiting, flowing].map(|flood| flood.pause(1));
        assert_eq!(pauses, [None, None, Some(PAUSE)]);
    }
}
