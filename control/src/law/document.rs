//! A TOML document whose values know their line, and whose numbers are still text.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{LawError, MAX_LAW_BYTES};

pub(super) struct Document<'a> {
    source: &'a str,
    root: Spanned<DeValue<'a>>,
}

/// A value, and the key that it stands under.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    source: &'a str,
    value: &'a Spanned<DeValue<'a>>,
    pub key: &'a str,
}

/// A table whose keys have been checked.
pub(super) struct Table<'a> {
    whole: Item<'a>,
    entries: Vec<Item<'a>>,
}

impl<'a> Document<'a> {
    pub fn parse(source: &'a str) -> Result<Self, LawError> {
        if source.len() > MAX_LAW_BYTES {
            let message = format!(
                "the law has {} bytes; the limit is {MAX_LAW_BYTES}",
                source.len()
            );
            return Err(LawError {
                line: None,
                message,
            });
        }
        let table = DeTable::parse(source).map_err(|error| LawError {
            line: error.span().map(|span| line_of(source, span.start)),
            message: format!("this is not valid TOML: {}", error.message().trim_end()),
        })?;
        Ok(Self {
            source,
            root: Spanned::new(0..0, DeValue::Table(table.into_inner())),
        })
    }

    pub fn root(&self) -> Item<'_> {
        Item {
            source: self.source,
            value: &self.root,
            key: "the law",
        }
    }
}

fn line_of(source: &str, offset: usize) -> usize {
    1 + source
        .bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
}

impl<'a> Item<'a> {
    pub fn span(&self) -> Range<usize> {
        self.value.span()
    }

    pub fn line(&self) -> usize {
        line_of(self.source, self.span().start)
    }

    pub fn error(&self, message: impl Into<String>) -> LawError {
        LawError::at(self.line(), message)
    }

    fn must_be(&self, what: &str) -> LawError {
        let found = self.value.get_ref().type_str();
        self.error(format!(
            "{} must be {what}, but its type is {found}",
            self.key
        ))
    }

    pub fn string(&self) -> Result<&'a str, LawError> {
        self.value
            .get_ref()
            .as_str()
            .ok_or_else(|| self.must_be("text in quotes"))
    }

    pub fn boolean(&self) -> Result<bool, LawError> {
        self.value
            .get_ref()
            .as_bool()
            .ok_or_else(|| self.must_be("true or false"))
    }

    /// A number or a formula, as written.
    pub fn expression(&self) -> Result<&'a str, LawError> {
        match self.value.get_ref() {
            DeValue::String(text) => Ok(text),
            DeValue::Float(number) => Ok(number.as_str()),
            DeValue::Integer(number) if number.radix() == 10 => Ok(number.as_str()),
            _ => Err(self.must_be("a decimal number, or a formula in quotes")),
        }
    }

    pub fn array(&self) -> Result<Vec<Item<'a>>, LawError> {
        let array = self
            .value
            .get_ref()
            .as_array()
            .ok_or_else(|| self.must_be("a list in [brackets]"))?;
        Ok(array.iter().map(|value| Item { value, ..*self }).collect())
    }

    /// An array that has one item for each of `count` things called `each`.
    pub fn array_of(&self, count: usize, each: &str) -> Result<Vec<Item<'a>>, LawError> {
        let items = self.array()?;
        if items.len() != count {
            let (key, found) = (self.key, items.len());
            return Err(self.error(format!(
                "{key} has {found} entries here, but needs {count}: {each}"
            )));
        }
        Ok(items)
    }

    /// A table's entries in the order of the file.
    pub fn entries(&self) -> Result<Vec<Item<'a>>, LawError> {
        let table = self
            .value
            .get_ref()
            .as_table()
            .ok_or_else(|| self.must_be("a table"))?;
        let entry = |(key, value): (&'a Spanned<_>, _)| Item {
            source: self.source,
            value,
            key: AsRef::<str>::as_ref(key.get_ref()),
        };
        let mut entries: Vec<_> = table.iter().map(entry).collect();
        entries.sort_by_key(|entry| entry.span().start);
        Ok(entries)
    }

    /// A table with no keys but `known`, in any letter case.
    pub fn table(&self, known: &[&str]) -> Result<Table<'a>, LawError> {
        let entries = self.entries()?;
        for (index, entry) in entries.iter().enumerate() {
            let same = |key: &str| key.eq_ignore_ascii_case(entry.key);
            if !known.iter().any(|key| same(key)) {
                let hint = crate::wording::suggestion(entry.key, known.iter().copied());
                return Err(entry.error(format!(
                    "unknown key {:?} in {}; {hint}",
                    entry.key, self.key
                )));
            }
            if entries[..index].iter().any(|earlier| same(earlier.key)) {
                return Err(entry.error(format!("{} is given twice; remove one", entry.key)));
            }
        }
        Ok(Table {
            whole: *self,
            entries,
        })
    }
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<Item<'a>> {
        self.entries
            .iter()
            .copied()
            .find(|entry| entry.key.eq_ignore_ascii_case(key))
    }

    /// The value of `key`; `example` is one to suggest when it is missing.
    pub fn require(&self, key: &str, example: &str) -> Result<Item<'a>, LawError> {
        let missing = || {
            format!(
                "{} has no {key}; add a line such as `{key} = {example}`",
                self.whole.key
            )
        };
        self.get(key).ok_or_else(|| self.whole.error(missing()))
    }
}
