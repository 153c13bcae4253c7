//! The columns that hold quality, for a row or for one tag.

use std::collections::HashSet;

use super::codes::Trust;
use super::columns::{Columns, Mismatch, serving, without_count};
use super::header::ValueColumn;
use super::request::{before_word, tag_of};
use crate::names;
use crate::quality::{self, Scheme};
use crate::stage::Target;

/// Names for a value's quality as much as for a device's state.
const VAGUE: &[&str] = &["status", "flag", "flags"];

#[derive(Debug, Clone, Copy)]
pub(super) struct Flag {
    pub column: usize,
    pub scheme: Scheme,
    pub trust: Trust,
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
    let tags: HashSet<String> = row
        .texts()
        .map(|name| tag_of(name).to_lowercase())
        .collect();
    for &(column, name) in &free {
        let bare = without_count(name);
        let flag = |scheme, trust| Flag {
            column,
            scheme,
            trust,
        };
        let of_tag = (Scheme::of_tag(name).map(|(tag, scheme)| (tag, flag(scheme, Trust::Sure))))
            .or_else(|| Some((before_word(name, VAGUE)?, flag(Scheme::Open, Trust::Likely))))
            .or_else(|| {
                let (tag, _) = name.rsplit_once([' ', '.', '_', '-', '/', ':'])?;
                let is_apart = Scheme::named(bare).is_none() && tags.contains(&tag.to_lowercase());
                is_apart.then_some((tag, flag(Scheme::Open, Trust::Unnamed)))
            });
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
        } else {
            add(values, flag(Scheme::Open, Trust::Worded), &|_| true);
        }
    }
    Ok(flags)
}
