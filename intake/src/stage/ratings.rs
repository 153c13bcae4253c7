//! The sizes of a fleet's controllers, by which they share one law in per unit.

use std::collections::BTreeMap;

use num_rational::BigRational;
use num_traits::Signed;
use serde::Deserialize;

use super::ScalingError;
use crate::scalar::{Ratio, Scalar};

/// The name of a controller's only rating.
const SOLE: &str = "rating";

/// Each controller's ratings, by name. An id that ends in `*` stands for all that begin so.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(transparent)]
pub struct Ratings(BTreeMap<String, Row>);

#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Written")]
struct Row(BTreeMap<String, BigRational>);

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected a rating, or a table of ratings by name"
)]
enum Written {
    One(Scalar),
    Named(BTreeMap<String, Scalar>),
}

impl TryFrom<Written> for Row {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        let named = match written {
            Written::One(rating) => [(SOLE.to_owned(), rating)].into(),
            Written::Named(named) => named,
        };
        let read = |(name, text): (String, Scalar)| match Ratio::try_from(text)? {
            Ratio(rating) if rating.is_positive() => Ok((name, rating)),
            _ => Err(format!("{name} must be more than 0")),
        };
        named
            .into_iter()
            .map(read)
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

impl Ratings {
    /// Reads a table whose first column holds controllers' ids, and whose header names the ratings.
    pub fn from_csv(text: &str) -> Result<Self, ScalingError> {
        let header = text.lines().next().unwrap_or_default();
        let separator = [b'\t', b';']
            .into_iter()
            .find(|mark| header.as_bytes().contains(mark));
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(separator.unwrap_or(b','))
            .trim(csv::Trim::All)
            .from_reader(text.as_bytes());
        let fault = |at: Option<&csv::Position>, problem: String| ScalingError::Ratings {
            line: at.map_or(1, csv::Position::line),
            problem,
        };
        let unreadable = |error: csv::Error| fault(error.position(), error.to_string());
        let names = reader.headers().map_err(unreadable)?.clone();
        let mut rows = BTreeMap::new();
        for record in reader.records() {
            let record = record.map_err(unreadable)?;
            let cells = names.iter().zip(&record).skip(1);
            let named = cells
                .filter(|(_, cell)| !cell.is_empty())
                .map(|(name, cell)| (name.to_owned(), Scalar(cell.to_owned())));
            let row = Row::try_from(Written::Named(named.collect()))
                .map_err(|problem| fault(record.position(), problem))?;
            let id = record.get(0).unwrap_or_default();
            if rows.insert(id.to_owned(), row).is_some() {
                return Err(fault(
                    record.position(),
                    format!("{id:?} has a row already"),
                ));
            }
        }
        if names.len() < 2 || rows.is_empty() {
            let problem =
                "expected a header such as `controller,rating`, then a row for each controller";
            return Err(fault(None, problem.to_owned()));
        }
        Ok(Self(rows))
    }

    pub(super) fn mentions(&self, name: &str) -> bool {
        self.0.values().any(|Row(row)| row.contains_key(name))
    }

    /// The controller's own rating, or else that of the longest pattern that fits it.
    pub(super) fn of(&self, controller: &str, name: &str) -> Option<&BigRational> {
        let under = |id: &str| self.0.get(id)?.0.get(name);
        under(controller).or_else(|| {
            let mut starts = (0..=controller.len())
                .rev()
                .filter_map(|end| controller.get(..end));
            starts.find_map(|start| under(&format!("{start}*")))
        })
    }
}
