//! Durations, addresses and secrets as a configuration spells them.

use std::fmt::{self, Display};
use std::net::SocketAddr;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::de::{Deserialize, DeserializeOwned, Deserializer, Error, IntoDeserializer};

/// A password or token. It has no `Display`, and its `Debug` shows nothing.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    /// The first line of a file.
    pub fn read(path: &Path) -> Result<Self> {
        let text = crate::files::read_text(path)?;
        let line = text.lines().next().unwrap_or_default();
        ensure!(
            !line.is_empty(),
            "{} must hold the secret on its first line",
            path.display()
        );
        Ok(Self(line.to_owned()))
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

pub fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    input: D,
) -> Result<T, D::Error> {
    String::deserialize(input)?.parse().map_err(Error::custom)
}

pub fn duration<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
    let value = toml::Value::deserialize(input)?;
    value.as_str().and_then(parse_duration).ok_or_else(|| {
        Error::custom(format!(
            r#"{value} is not a length of time; write it like "90s", "15m", "1h" or "30d""#
        ))
    })
}

pub fn optional_duration<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<Duration>, D::Error> {
    duration(input).map(Some)
}

pub fn parse_duration(text: &str) -> Option<Duration> {
    // A capital M stays, and is refused: "6M" may mean months, and as minutes it would prune a ledger.
    let fold = |c: char| if c == 'M' { c } else { c.to_ascii_lowercase() };
    let span: jiff::Span = String::from_iter(text.trim().chars().map(fold))
        .parse()
        .ok()?;
    let length = span
        .to_duration(jiff::SpanRelativeTo::days_are_24_hours())
        .ok()?;
    Duration::try_from(length)
        .ok()
        .filter(|length| !length.is_zero())
}

/// `5` is as good as `"5"`.
pub fn word_or_number<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    input: D,
) -> Result<T, D::Error> {
    let word = match toml::Value::deserialize(input)? {
        toml::Value::String(word) => word,
        other => other.to_string(),
    };
    T::deserialize(word.into_deserializer())
}

pub fn address<'de, D: Deserializer<'de>>(input: D) -> Result<SocketAddr, D::Error> {
    let text = String::deserialize(input)?;
    text.replacen("localhost:", "127.0.0.1:", 1)
        .parse()
        .map_err(|_| {
            Error::custom(format!(
                r#"{text:?} is not an address and port, such as "127.0.0.1:8080""#
            ))
        })
}

pub fn optional_address<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<SocketAddr>, D::Error> {
    address(input).map(Some)
}

pub fn http_url<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    let text = String::deserialize(input)?;
    let uri = text.parse::<ureq::http::Uri>().ok();
    match uri.as_ref().and_then(|uri| uri.scheme_str()) {
        Some("http" | "https") => Ok(text),
        _ => Err(Error::custom(
            "expected a URL that begins with http:// or https://",
        )),
    }
}

pub fn optional_http_url<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    http_url(input).map(Some)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_need_a_fixed_positive_length() {
        assert_eq!(parse_duration("1h 30m"), Some(Duration::from_mins(90)));
        assert_eq!(parse_duration("400d"), Some(Duration::from_hours(9600)));
        assert_eq!(parse_duration("250ms"), Some(Duration::from_millis(250)));
        assert_eq!(parse_duration("1H"), parse_duration("PT60M"));
        assert_eq!(parse_duration("1H"), Some(Duration::from_hours(1)));
        for text in ["60", "0s", "-5m", "1 month", "6M", ""] {
            assert_eq!(parse_duration(text), None, "{text:?}");
        }
    }
}
