//! The names that gateways and historians give to the parts of a step.
//!
//! Each list is in order of preference, and holds names without case or punctuation.

pub(crate) const STEP: &[&str] = &[
    "step",
    "stepnumber",
    "stepno",
    "stepid",
    "seq",
    "sequence",
    "counter",
];
pub(crate) const TIME: &[&str] = &[
    "time",
    "timestamp",
    "ts",
    "datetime",
    "timeutc",
    "timestamputc",
    "utctime",
    "utctimestamp",
    "datetimeutc",
    "sourcetimestamp",
    "utc",
    "t",
];
/// A date beside a time of day.
pub(crate) const DATE: &[&str] = &[
    "date",
    "datum",
    "fecha",
    "utcdate",
    "dateutc",
    "localdate",
    "dato",
    "päivämäärä",
];
pub(crate) const RUN: &[&str] = &["run"];
pub(crate) const SLACK: &[&str] = &["slack"];
pub(crate) const VALUES: &[&str] = &["values"];
/// Where values may be when they are neither under `values` nor beside the step number.
pub(crate) const OTHER_VALUES: &[&str] = &[
    "fields",
    "data",
    "metrics",
    "signals",
    "readings",
    "measurements",
    "payload",
    "d",
    "tags",
];
pub(crate) const QUALITY: &[&str] = &["quality"];
pub(crate) const TAG_NAME: &[&str] = &[
    "tag",
    "tagname",
    "name",
    "signal",
    "point",
    "pointname",
    "metric",
    "variable",
    "field",
    "key",
    "id",
    "n",
];
pub(crate) const TAG_VALUE: &[&str] = &["value", "val", "v"];

/// Whether `name` is `word`, whatever its case, spaces and punctuation.
pub(crate) fn is(name: &str, word: &str) -> bool {
    let letters = name
        .bytes()
        .filter(|byte| !matches!(byte, b' ' | b'_' | b'-' | b'@' | b'.' | b'/'));
    letters
        .map(|byte| byte.to_ascii_lowercase())
        .eq(word.bytes())
}

/// Whether `name` stands for the law's field at `index`. Letter case counts only where the law has
/// two fields that differ in nothing else.
pub(crate) fn is_field(name: &str, fields: &[String], index: usize) -> bool {
    let name = name.trim_ascii();
    name == fields[index]
        || (name.eq_ignore_ascii_case(&fields[index]) && field(name, fields) == Some(index))
}

/// The position of the law's field that `name` stands for.
pub(crate) fn field(name: &str, fields: &[String]) -> Option<usize> {
    let name = name.trim_ascii();
    // Fields often differ only in a last digit, and that is quicker to compare than all.
    let is_it = |field: &String| field.as_bytes().last() == name.as_bytes().last() && field == name;
    fields.iter().position(is_it).or_else(|| {
        let mut alike = (0..fields.len()).filter(|&index| fields[index].eq_ignore_ascii_case(name));
        alike.next().filter(|_| alike.next().is_none())
    })
}

/// A tag's name without its path: `v` of `Site.Inverter7.v` or `Inputs/v`.
pub(crate) fn leaf(name: &str) -> &str {
    name.rsplit(['.', '/', '\\', ':']).next().unwrap_or(name)
}

/// The start of outside text, quoted and escaped for a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}
