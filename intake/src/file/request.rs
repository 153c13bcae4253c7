//! What is wanted of a file: a law's fields, under the names and in the units that the user gave.

use gridseal_control::Law;

use super::Options;
use super::error::FileError;
use crate::Scaling;
use crate::names;
use crate::scalar::Scalar;
use crate::stage::{Scaler, Target};

/// What `--column` may name besides the law's fields and their qualities.
const ROLES: [&str; 9] = [
    "step",
    "time",
    "date",
    "run",
    "controller",
    "quality",
    "slack",
    "tag",
    "value",
];

#[derive(Clone)]
pub(super) struct Request<'a> {
    pub law: &'a Law,
    pub options: &'a Options,
    pub scaling: Scaling,
    /// The quality codes that the user called good.
    pub good: Vec<Scalar>,
    /// Knows the names of scale factors.
    scaler: Scaler,
}

/// `v` of `v (pu)` or `v [pu]`, and of a header that is commented out.
pub(super) fn without_unit(name: &str) -> &str {
    let name = name.split(['(', '[', '\n']).next().unwrap_or(name);
    name.trim_start_matches('#').trim()
}

/// `Inv7.V` of `Inv7.V Time`, if the last word is one of `words`.
pub(super) fn before_word<'n>(name: &'n str, words: &[&str]) -> Option<&'n str> {
    let (tag, last) = name.rsplit_once([' ', '.', '_', '-', '/', ':'])?;
    let fits = !tag.is_empty() && words.iter().any(|word| names::is(last, word));
    fits.then(|| tag.trim_end_matches([' ', '-']))
}

/// The tag that a column is named for: `Inv7.V` of `Inv7.V Value [V]`.
pub(super) fn tag_of(name: &str) -> &str {
    let name = without_unit(name);
    before_word(name, &["value", "valuey", "val", "wert"]).unwrap_or(name)
}

/// A tag without its path, which in OPC UA begins as `ns=2;s=`.
fn leaf(tag: &str) -> &str {
    let leaf = names::leaf(tag);
    leaf.split_once(";s=").map_or(leaf, |(_, name)| name)
}

impl<'a> Request<'a> {
    pub(super) fn new(
        law: &'a Law,
        options: &'a Options,
        scaling: &Scaling,
    ) -> Result<Self, FileError> {
        let is_field = |name: &str| law.fields().iter().any(|field| field == name);
        let unknown = |name: &str, others: &[&str]| {
            let fields = law.fields().iter().map(String::as_str);
            let known: Vec<&str> = fields.chain(others.iter().copied()).collect();
            format!("names {name:?}, which is none of {}", known.join(", "))
        };
        if let Some(name) = scaling
            .names()
            .find(|name| names::field(name, law.fields()).is_none())
        {
            return Err(FileError::Columns(format!(
                "the scaling {}",
                unknown(name, &[])
            )));
        }
        scaling
            .check()
            .map_err(|problem| FileError::Columns(problem.to_owned()))?;
        let mut scaling = scaling.clone();
        for (name, column) in options.columns.iter().rev() {
            if is_field(name) {
                let named = scaling.set(name, "from", column);
                named.map_err(|error| FileError::Columns(error.to_string()))?;
            } else if !ROLES.contains(&name.as_str())
                && !name.strip_suffix(".quality").is_some_and(is_field)
            {
                return Err(FileError::Columns(format!(
                    "--column {}",
                    unknown(name, &ROLES)
                )));
            }
        }
        Ok(Self {
            law,
            options,
            scaler: Scaler::new(&scaling, law, ""),
            scaling,
            good: options.good.iter().cloned().map(Scalar).collect(),
        })
    }

    pub(super) fn is_sampled(&self) -> bool {
        self.law.max_interval().is_some()
    }

    /// The column or tag that the user named for a field.
    pub(super) fn chosen(&self, field: usize) -> Option<&str> {
        let is_it = |name: &&str| names::is_field(name, self.law.fields(), field);
        let mut entries = self.scaling.names().filter(is_it);
        entries.find_map(|name| self.scaling.source_of(name))
    }

    /// How well a column's or a tag's name fits a field; 0 is best.
    pub(super) fn fit(&self, name: &str, field: usize) -> Option<usize> {
        let forms = [name, without_unit(name), tag_of(name), leaf(tag_of(name))];
        match self.chosen(field) {
            Some(chosen) if name == chosen => Some(0),
            Some(chosen) => (forms[..3].iter())
                .position(|form| form.eq_ignore_ascii_case(chosen))
                .map(|rank| rank + 1),
            None => (forms.iter()).position(|form| names::is_field(form, self.law.fields(), field)),
        }
    }

    /// The fields whose scale factor has this name.
    pub(super) fn factors(&self, name: &str) -> Vec<Target> {
        let under = |name| {
            let targets = self.scaler.targets(name);
            Vec::from_iter(targets.filter(|target| matches!(target, Target::Factor(_))))
        };
        let found = [name, names::leaf(without_unit(name))].map(under);
        found
            .into_iter()
            .find(|found| !found.is_empty())
            .unwrap_or_default()
    }

    /// All that a historian's tag stands for.
    pub(super) fn targets(&self, tag: &str) -> Vec<Target> {
        let fields = (0..self.law.fields().len()).filter(|&field| self.fit(tag, field).is_some());
        fields.map(Target::Value).chain(self.factors(tag)).collect()
    }
}
