//! A polled meter, under a sampled law with grace, history and state.

use super::{CONFIG, Site, embedded_config};

pub const METER_LAW: &str = include_str!("../../inputs/sampled.toml");

/// The time of a poll: about every ten seconds from noon.
pub fn poll_time(poll: u64) -> jiff::Timestamp {
    let millis = poll * 10_000 + poll * 7 % 5 * 250;
    jiff::Timestamp::from_millisecond(1_780_315_200_000 + millis as i64).unwrap()
}

/// The payloads of `polls`, each with the `power` at that poll. The limit is 50.
pub fn polls(polls: impl IntoIterator<Item = u64>, power: impl Fn(u64) -> u32) -> Vec<String> {
    let payload = |poll| {
        let (time, p) = (poll_time(poll), power(poll));
        format!(r#"{{"time":"{time}","values":{{"p":{p}}}}}"#)
    };
    polls.into_iter().map(payload).collect()
}

impl Site {
    /// A site where every controller is under [`METER_LAW`]; `rest` continues the `[[controller]]` table.
    pub fn with_meter_law(rest: &str) -> Self {
        let site = Self::empty();
        site.write("law.toml", METER_LAW);
        let table = format!("[[controller]]\nid = '*'\nlaw = 'law.toml'\n{rest}");
        site.write(CONFIG, embedded_config(&table));
        site
    }
}
