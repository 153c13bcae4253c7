//! The columns that hold quality, for a row or for one tag, and what their codes mean in this file.

use super::columns::{Columns, Mismatch, serving, without_count};
use super::header::ValueColumn;
use super::request::{before_word, tag_of};
use crate::names::{self, excerpt};
use crate::quality::{self, Quality, Scheme};
use crate::scalar::Scalar;
use crate::stage::Target;

/// Names for a value's quality as much as for a device's state.
const VAGUE: &[&str] = &["status", "flag", "flags"];
/// How many different codes of one column are counted.
const MAX_CODES: usize = 64;

#[derive(Debug, Clone, Copy)]
pub(super) struct Flag {
    pub column: usize,
    scheme: Scheme,
    trust: Trust,
}

/// How sure a column's name makes it that the column holds the values' quality.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Trust {
    Sure,
    /// The status of one tag: it does, if it holds codes.
    Likely,
    /// The status of a row: it does, if it holds OPC's words.
    Possible,
    /// It only looks like it.
    None,
}

/// Finds the flags, and tells each value which are its own.
pub(super) fn assign(
    columns: &mut Columns<'_>,
    values: &mut [ValueColumn],
    historian: bool,
) -> Result<Vec<Flag>, Mismatch> {
    let (row, request) = (columns.row, columns.request);
    let mut flags = Vec::new();
    let mut add =
        |values: &mut [ValueColumn], flag: Flag, serves: &dyn Fn(&ValueColumn) -> bool| {
            for value in values.iter_mut().filter(|value| serves(value)) {
                value.flags.push(flags.len());
            }
            flags.push(flag);
        };
    let chosen = |column| {
        let name = row.cell(column);
        let scheme = Scheme::named(name).or(Scheme::of_tag(name).map(|(_, scheme)| scheme));
        Flag {
            column,
            scheme: scheme.unwrap_or(Scheme::Open),
            trust: Trust::Sure,
        }
    };
    for (field, name) in request.law.fields().iter().enumerate() {
        if let Some(column) = columns.role(&format!("{name}.quality"), &[])? {
            add(values, chosen(column), &|value| {
                value.target == Some(Target::Value(field))
            });
        }
    }
    if let Some(column) = columns.role("quality", &[])? {
        add(values, chosen(column), &|_| true);
    }
    let choice = request.options.column("quality");
    let free: Vec<_> = columns
        .free()
        .filter(|_| choice != Some("") && !(columns.by_position && row.holds_data()))
        .collect();
    for &(column, name) in &free {
        let bare = without_count(name);
        let flag = |scheme, trust| Flag {
            column,
            scheme,
            trust,
        };
        let of_tag = (Scheme::of_tag(name).map(|(tag, scheme)| (tag, flag(scheme, Trust::Sure))))
            .or_else(|| Some((before_word(name, VAGUE)?, flag(Scheme::Open, Trust::Likely))));
        let is_vague = VAGUE.iter().any(|word| names::is(bare, word));
        let may_serve_rows = is_vague || Scheme::named(bare).is_some() || names::is(bare, "q");
        let others = if may_serve_rows { &free[..] } else { &[] };
        let twins = others
            .iter()
            .filter(|(_, other)| without_count(other) == bare);
        let twins: Vec<usize> = twins.map(|&(column, _)| column).collect();
        let of_row = match Scheme::named(bare) {
            Some(scheme) => Some(flag(scheme, Trust::Sure)),
            None if historian && names::is(bare, "q") => Some(flag(Scheme::Open, Trust::Sure)),
            None if is_vague && (historian || twins.len() > 1) => {
                Some(flag(Scheme::Open, Trust::Likely))
            }
            None => is_vague.then_some(flag(Scheme::Open, Trust::Possible)),
        };
        if let Some((tag, flag)) = of_tag {
            let is_named = |name| tag_of(name).eq_ignore_ascii_case(tag);
            let has_column = row
                .texts()
                .enumerate()
                .any(|(other, name)| other != column && is_named(name));
            let serves = |value: &ValueColumn| match value.target {
                Some(Target::Value(field)) if !has_column => {
                    request.fit(tag, field).is_some()
                        || names::is_field(tag, request.law.fields(), field)
                }
                _ => is_named(row.cell(value.column)),
            };
            if values.iter().any(serves) {
                add(values, flag, &serves);
            } else if !has_column {
                add(
                    values,
                    Flag {
                        trust: Trust::None,
                        ..flag
                    },
                    &|_| false,
                );
            }
        } else if choice.is_some() {
            continue;
        } else if let Some(flag) = of_row {
            // In `time,Quality,V,Quality,Q` no value comes before the first flag.
            let is_value = |column| {
                !columns.taken.contains(&column)
                    || values.iter().any(|value| value.column == column)
            };
            let leading = !(0..twins[0]).any(is_value);
            let is_shared = historian || twins.len() == 1;
            add(values, flag, &|value| {
                is_shared || serving(&twins, value.column, leading) == Some(column)
            });
        } else if quality::resembles(name) {
            add(values, flag(Scheme::Open, Trust::None), &|_| false);
        }
    }
    Ok(flags)
}

/// The codes that one column holds, and how often.
#[derive(Default)]
pub(super) struct Tally(Vec<(String, u64)>);

/// How to read one column's codes.
#[derive(Default)]
pub(super) struct Codes {
    /// `None` for a column that is not used.
    scheme: Option<Scheme>,
    /// The one code of unknown meaning that is taken as good.
    presumed: Option<String>,
}

impl Tally {
    #[inline]
    pub(super) fn see(&mut self, code: &str) {
        if let Some((_, count)) = self.0.iter_mut().find(|(known, _)| known == code) {
            *count += 1;
        } else if self.0.len() < MAX_CODES && !code.is_empty() {
            self.0.push((code.to_owned(), 1));
        }
    }

    /// Settles what the codes mean, and says what it had to assume.
    pub(super) fn conclude(
        &self,
        flag: Flag,
        name: &str,
        good: &[Scalar],
    ) -> (Codes, Option<String>) {
        let place = format!("column {} ({})", flag.column + 1, name.escape_debug());
        let codes = || self.0.iter().map(|(code, _)| code.as_str());
        let is_word = |code: &str| {
            ["good", "bad", "uncertain"]
                .iter()
                .any(|word| code.to_lowercase().starts_with(word))
        };
        let is_used = match flag.trust {
            Trust::Sure => true,
            Trust::Likely => codes().any(|code| {
                Quality::of(code, good) != Quality::Unknown || code.parse::<i64>().is_ok()
            }),
            Trust::Possible => codes().any(is_word),
            Trust::None => false,
        };
        if !is_used {
            let note = format!(
                "{place} looks like quality and is not used; to use it, pass --column quality={}",
                flag.column + 1
            );
            return (Codes::default(), (!self.0.is_empty()).then_some(note));
        }
        let scheme = match flag.scheme {
            Scheme::Open => codes().find_map(Scheme::shown_by).unwrap_or(Scheme::Open),
            named => named,
        };
        let with = |quality| {
            self.0
                .iter()
                .filter(move |(code, _)| scheme.read(code, good) == quality)
        };
        let known_good: u64 = with(Quality::Good).map(|(_, count)| count).sum();
        // 100 is a historian's share of good samples, and 128 is good in Profibus.
        let customary = with(Quality::Unknown).find(|(code, _)| code == "100" || code == "128");
        let commonest = with(Quality::Unknown).max_by_key(|(_, count)| count);
        let presumed = customary.or(commonest.filter(|(_, count)| *count > known_good));
        let others = with(Quality::Unknown).filter(|&code| Some(code) != presumed);
        let others: Vec<String> = others.take(10).map(|(code, _)| excerpt(code)).collect();
        let taken = [
            presumed.map(|(code, _)| format!("{} is taken as good", excerpt(code))),
            (!others.is_empty()).then(|| format!("{} is taken as bad", others.join(", "))),
        ];
        let taken: Vec<String> = taken.into_iter().flatten().collect();
        let note = format!(
            "{place}: the quality {}; to say which codes are good, pass --good",
            taken.join(", and ")
        );
        let codes = Codes {
            scheme: Some(scheme),
            presumed: presumed.map(|(code, _)| code.clone()),
        };
        (codes, (!taken.is_empty()).then_some(note))
    }
}

impl Codes {
    pub(super) fn is_good(&self, code: &str, good: &[Scalar]) -> bool {
        self.scheme
            .is_none_or(|scheme| scheme.read(code, good) == Quality::Good)
            || self.presumed.as_deref() == Some(code)
    }
}
