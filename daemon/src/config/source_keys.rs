//! The `source` of a `[[controller]]`: one public key, or several while it is being changed.

use std::time::Duration;

use gridseal_audit::VerifierKey;
use gridseal_ledger::SourcePolicy;
use serde::Deserialize;

/// Unless `block_wait` says otherwise, a window waits for its last block for its own `max_age`, within these.
const SHORTEST_WAIT: Duration = Duration::from_secs(40);
const LONGEST_WAIT: Duration = Duration::from_hours(1);

#[derive(Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct SourceKeys(Vec<VerifierKey>);

impl TryFrom<toml::Value> for SourceKeys {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let texts = match value {
            toml::Value::Array(texts) if !texts.is_empty() => texts,
            text => vec![text],
        };
        let key = |text: &toml::Value| {
            let text = text
                .as_str()
                .ok_or("source is a public key, or a list of them")?;
            (text.parse()).map_err(|error| {
                format!("{error}; source is the text of the .pub file that keygen wrote")
            })
        };
        texts.iter().map(key).collect::<Result<_, _>>().map(Self)
    }
}

impl SourceKeys {
    pub fn policy(&self, max_age: Duration, block_wait: Option<Duration>) -> SourcePolicy {
        let usual = max_age.clamp(SHORTEST_WAIT, LONGEST_WAIT);
        let keys = self.0.iter().map(VerifierKey::to_bytes).collect();
        SourcePolicy::new(keys, block_wait.unwrap_or(usual))
    }
}
