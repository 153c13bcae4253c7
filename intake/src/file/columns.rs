//! Giving out the columns of a row that may be a header: by usual name, by chosen name or by position.

use super::request::{Request, without_unit};
use super::row::Row;
use crate::names;

/// Why a row is not the header, and how nearly it is.
#[derive(Debug, Clone)]
pub(super) struct Mismatch {
    pub found: usize,
    pub problem: String,
}

pub(super) struct Columns<'a> {
    pub row: Row<'a>,
    pub request: &'a Request<'a>,
    pub taken: Vec<usize>,
    /// Whether any column was picked by its position.
    pub by_position: bool,
}

/// `time` of `time.1` or `time2`, as programs tell repeated names apart.
pub(super) fn without_count(name: &str) -> &str {
    without_unit(name).trim_end_matches(|c: char| c.is_ascii_digit() || " ._".contains(c))
}

/// Of some columns that each serve their neighbours, the one that serves `column`.
pub(super) fn serving(markers: &[usize], column: usize, leading: bool) -> Option<usize> {
    let mut markers = markers.iter().copied();
    match leading {
        true => markers.rfind(|&marker| marker < column),
        false => markers.find(|&marker| marker > column),
    }
}

impl<'a> Columns<'a> {
    fn location(&self) -> String {
        if self.row.number == 0 {
            String::new()
        } else {
            format!("row {}: ", self.row.number)
        }
    }

    /// The named columns that have no use yet.
    pub(super) fn free(&self) -> impl Iterator<Item = (usize, &'a str)> + '_ {
        let all = self.row.texts().enumerate();
        all.filter(|(column, name)| !name.is_empty() && !self.taken.contains(column))
    }

    /// The column that ranks best. A tie is ambiguous.
    fn best(
        &self,
        what: &str,
        ranked: impl Iterator<Item = (usize, usize)>,
    ) -> Result<Option<usize>, Mismatch> {
        let mut ranked: Vec<_> = ranked.collect();
        ranked.sort_unstable();
        if let [(best, one), (next, other), ..] = ranked[..]
            && best == next
        {
            let show = |column| {
                format!(
                    "column {} ({})",
                    column + 1,
                    names::excerpt(self.row.cell(column))
                )
            };
            let problem = format!(
                "{}{} and {} both stand for {what}; pick one, as with --column {what}={}",
                self.location(),
                show(one),
                show(other),
                one + 1,
            );
            return Err(Mismatch {
                found: usize::MAX,
                problem,
            });
        }
        Ok(ranked.first().map(|&(_, column)| column))
    }

    /// The column that a number from 1 stands for, unless a header has it as a name.
    fn position(&self, chosen: &str) -> Option<usize> {
        let column = chosen.parse::<usize>().ok()?.checked_sub(1)?;
        let is_name = || !self.row.holds_data() && self.row.texts().any(|name| name == chosen);
        (column < self.row.cells.len() && !is_name()).then_some(column)
    }

    /// The column of each of the law's fields. One column may feed several.
    pub(super) fn fields(&mut self, by_position: bool) -> Result<Vec<Option<usize>>, Mismatch> {
        let mut found = Vec::new();
        for (field, what) in self.request.law.fields().iter().enumerate() {
            let position = self
                .request
                .chosen(field)
                .and_then(|chosen| self.position(chosen));
            self.by_position |= by_position && position.is_some();
            let named = self
                .row
                .texts()
                .enumerate()
                .filter(|(_, name)| !name.is_empty());
            let ranked =
                named.filter_map(|(column, name)| Some((self.request.fit(name, field)?, column)));
            found.push(match position {
                Some(_) => position.filter(|_| by_position),
                None => self.best(what, ranked)?,
            });
        }
        Ok(found)
    }

    /// Takes the column that was chosen for a role, or else the free one with the first of some names.
    pub(super) fn role(&mut self, role: &str, words: &[&str]) -> Result<Option<usize>, Mismatch> {
        let column = match self.request.options.column(role) {
            Some("") => None,
            Some(chosen) => Some(self.chosen(role, chosen)?),
            None => {
                let ranked = self.free().filter_map(|(column, name)| {
                    let bare = without_unit(name);
                    let rank = words.iter().position(|word| names::is(bare, word))?;
                    Some((2 * rank + usize::from(name != bare), column))
                });
                self.best(role, ranked)?
            }
        };
        self.taken.extend(column);
        Ok(column)
    }

    fn chosen(&mut self, role: &str, chosen: &str) -> Result<usize, Mismatch> {
        if let Some(column) = self.position(chosen) {
            self.by_position = true;
            return Ok(column);
        }
        let alike =
            (self.row.texts().enumerate()).filter(|(_, name)| name.eq_ignore_ascii_case(chosen));
        let ranked = alike.map(|(column, _)| (usize::from(self.taken.contains(&column)), column));
        self.best(role, ranked)?.ok_or_else(|| Mismatch {
            found: self.taken.len(),
            problem: format!("{}there is no column {chosen:?}", self.location()),
        })
    }

    pub(super) fn lacking(&self, fields: &[Option<usize>], found: usize) -> Mismatch {
        let named = self.request.law.fields().iter().zip(fields);
        let lacking: Vec<&str> = named
            .filter(|(_, column)| column.is_none())
            .map(|(name, _)| name.as_str())
            .collect();
        let present = self.row.texts().filter(|name| !name.is_empty());
        let present: Vec<String> = present.take(20).map(names::excerpt).collect();
        let problem = format!(
            "{}there is no column for the law's {}, among {}; name one with --column {}=NAME, or with a row \
             to a value pass --column tag=NAME --column value=NAME",
            self.location(),
            lacking.join(", "),
            present.join(", "),
            lacking.first().unwrap_or(&"FIELD"),
        );
        Mismatch { found, problem }
    }
}
