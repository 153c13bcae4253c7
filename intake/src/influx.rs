//! InfluxDB's line protocol: `measurement,tag=a field=1.5,other=2i 1781524800000000000`.

use std::borrow::Cow;

/// Why a line is not line protocol. No variant holds any of its text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum LineError {
    #[error("the line protocol has a tag or a field that is not `name=value`")]
    Pair,
    #[error("the line protocol has a string whose quote is not closed")]
    Quote,
    #[error("the line protocol has something other than a whole number after its fields")]
    Time,
}

/// A name and its value, without escapes, quotes or the letter after an integer.
pub(crate) type Pair<'a> = (Cow<'a, str>, Cow<'a, str>);

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Line<'a> {
    pub measurement: Cow<'a, str>,
    pub tags: Vec<Pair<'a>>,
    /// A switch is `true` or `false`, however it was spelt.
    pub fields: Vec<Pair<'a>>,
    /// Since 1970, in the unit that the writer chose.
    pub time: Option<&'a str>,
}

impl<'a> Line<'a> {
    pub(crate) fn parse(line: &'a str) -> Result<Self, LineError> {
        let mut rest = line.trim();
        let measurement = take(&mut rest, b", ");
        let (mut tags, mut fields) = (Vec::new(), Vec::new());
        while eat(&mut rest, ',') {
            tags.push((name(&mut rest)?, take(&mut rest, b", ")));
        }
        rest = rest.trim_start();
        while fields.is_empty() || eat(&mut rest, ',') {
            fields.push((name(&mut rest)?, field_value(&mut rest)?));
        }
        let time = Some(rest.trim_start()).filter(|time| !time.is_empty());
        if time.is_some_and(|time| time.parse::<i64>().is_err()) {
            return Err(LineError::Time);
        }
        Ok(Self {
            measurement,
            tags,
            fields,
            time,
        })
    }
}

fn eat(rest: &mut &str, mark: char) -> bool {
    let after = rest.strip_prefix(mark);
    *rest = after.unwrap_or(rest);
    after.is_some()
}

/// The text up to the first of `ends` that has no backslash before it.
fn take<'a>(rest: &mut &'a str, ends: &[u8]) -> Cow<'a, str> {
    let bytes = rest.as_bytes();
    let (mut plain, mut start, mut at) = (String::new(), 0, 0);
    while at < bytes.len() && !ends.contains(&bytes[at]) {
        if bytes[at] == b'\\'
            && bytes
                .get(at + 1)
                .is_some_and(|next| b", =\"\\".contains(next))
        {
            plain.push_str(&rest[start..at]);
            at += 1;
            start = at;
        }
        at += 1;
    }
    let last = &rest[start..at];
    *rest = &rest[at..];
    if start == 0 {
        Cow::Borrowed(last)
    } else {
        Cow::Owned(plain + last)
    }
}

fn name<'a>(rest: &mut &'a str) -> Result<Cow<'a, str>, LineError> {
    let name = take(rest, b"=, ");
    let sound = !name.is_empty() && eat(rest, '=');
    sound.then_some(name).ok_or(LineError::Pair)
}

fn field_value<'a>(rest: &mut &'a str) -> Result<Cow<'a, str>, LineError> {
    if eat(rest, '"') {
        let text = take(rest, b"\"");
        return eat(rest, '"').then_some(text).ok_or(LineError::Quote);
    }
    let (value, after) = rest.split_at(rest.find([',', ' ']).unwrap_or(rest.len()));
    *rest = after;
    let integer = value.strip_suffix(['i', 'u']);
    Ok(Cow::Borrowed(match value {
        "" => return Err(LineError::Pair),
        "t" | "T" | "True" | "TRUE" => "true",
        "f" | "F" | "False" | "FALSE" => "false",
        _ => (integer.filter(|digits| digits.parse::<i128>().is_ok())).unwrap_or(value),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs<'a>(pairs: &[(&'a str, &'a str)]) -> Vec<Pair<'a>> {
        let pair = |&(name, value): &(&'a str, &'a str)| (name.into(), value.into());
        pairs.iter().map(pair).collect()
    }

    #[test]
    fn escapes_quotes_and_suffixes_are_undone() {
        let text = r#"pv\ site,unit=inv\,7 v=230.4,q\=x=-40i,on=T,note="a \"b\", c" 17"#;
        let fields = [
            ("v", "230.4"),
            ("q=x", "-40"),
            ("on", "true"),
            ("note", "a \"b\", c"),
        ];
        let line = Line {
            measurement: "pv site".into(),
            tags: pairs(&[("unit", "inv,7")]),
            fields: pairs(&fields),
            time: Some("17"),
        };
        assert_eq!(Line::parse(text), Ok(line));
    }

    #[test]
    fn other_text_is_refused_with_its_fault() {
        for (text, error) in [
            ("time,v,q", LineError::Pair),
            ("230.4", LineError::Pair),
            ("m v=", LineError::Pair),
            ("m v=1,5 17", LineError::Pair),
            ("m v=\"open", LineError::Quote),
            ("m v=1 q=2", LineError::Time),
        ] {
            assert_eq!(Line::parse(text), Err(error), "{text}");
        }
    }
}
