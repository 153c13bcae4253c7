//! Turns serde's complaints into ones that name the remedy.

/// What a complaint holds, and the remedy to add.
const REMEDIES: [(&str, &str); 4] = [
    (
        "map, expected a sequence",
        "this table needs double brackets, as in [[controller]]",
    ),
    (
        "escape",
        r"write a path with backslashes in single quotes, as in 'C:\data'",
    ),
    ("\", expected u", "write a whole number without quotes"),
    (
        "\", expected a boolean",
        "write true or false without quotes",
    ),
];

/// The words between backticks: the one that was given, and then those that are known.
fn quoted(message: &str) -> impl Iterator<Item = &str> {
    message.split('`').skip(1).step_by(2)
}

/// The word that serde did not know, and the known one that differs from it only in letter case.
pub fn other_case(message: &str) -> Option<(&str, &str)> {
    let mut quoted = quoted(message.strip_prefix("unknown ")?);
    let given = quoted.next()?;
    let known = quoted.find(|known| *known != given && known.eq_ignore_ascii_case(given))?;
    Some((given, known))
}

/// Rewords "unknown field `x`, expected one of `a`, `b`" and its kin.
pub fn reword(message: &str) -> String {
    let remedy = REMEDIES.iter().find(|(sign, _)| message.contains(sign));
    if let Some((_, remedy)) = remedy.filter(|_| !message.starts_with("unknown ")) {
        return format!("{}; {remedy}", message.trim());
    }
    let mut quoted = quoted(message);
    let Some(given) = quoted.next() else {
        return message.trim().to_owned();
    };
    if message.starts_with("missing field") {
        return format!("the key {given:?} is required");
    }
    let what = match message {
        _ if message.starts_with("unknown field") => "key",
        _ if message.starts_with("unknown variant") => "value",
        _ => return message.trim().to_owned(),
    };
    let known: Vec<_> = quoted.collect();
    match gridseal_control::wording::nearest(given, known.iter().copied()) {
        Some(nearest) => format!(
            "unknown {what} {given:?}; did you mean {nearest:?}? (known here: {})",
            known.join(", ")
        ),
        None => format!("unknown {what} {given:?}"),
    }
}
