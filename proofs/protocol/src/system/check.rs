//! Evaluates a system directly, to find what a trace breaks without proving it.

use std::collections::BTreeMap;

use p3_field::{PrimeCharacteristicRing, PrimeField64};

use crate::{System, Trace, Val};

/// Why traces do not satisfy a system.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsatisfied {
    /// A trace is missing, or has other rows or columns than its table.
    #[error("the traces do not have the shapes of the tables")]
    Shape,
    /// A constraint is not zero.
    #[error("\"{name}\" fails in row {row} of table \"{table}\"")]
    Constraint {
        /// The table's name.
        table: String,
        /// The constraint's name.
        name: String,
        /// The first row in which it fails.
        row: usize,
    },
    /// A tuple's multiplicities do not cancel.
    #[error("the tuple of \"{name}\" in row {row} of table \"{table}\" does not balance")]
    Lookup {
        /// The first table that has the tuple.
        table: String,
        /// The lookup's name.
        name: String,
        /// The row.
        row: usize,
    },
}

impl System {
    /// Whether there is one trace of the right shape for each table.
    pub fn fits(&self, traces: &[Trace]) -> bool {
        let mut pairs = traces.iter().zip(self.tables());
        traces.len() == self.tables().len() && pairs.all(|(trace, table)| trace.fits(table))
    }

    /// Checks every constraint and lookup in every row. The row before row 0 holds junk, as it does in a proof.
    pub fn check(&self, traces: &[Trace]) -> Result<(), Unsatisfied> {
        if !self.fits(traces) {
            return Err(Unsatisfied::Shape);
        }
        let mut bus = BTreeMap::new();
        for (place, (table, trace)) in self.tables().iter().zip(traces).enumerate() {
            let publics: Vec<_> = table.publics.iter().map(|p| p.values(table.rows)).collect();
            let junk = Val::new(0x9e37_79b9_7f4a_7c15).powers().skip(1);
            let junk: Vec<Val> = junk.take(table.columns).collect();
            for row in 0..table.rows {
                let previous = row.checked_sub(1).map_or(&junk[..], |row| trace.row(row));
                let publics: Vec<Val> = publics.iter().map(|column| column[row]).collect();
                let values = table.evaluate(trace.row(row), previous, &publics);
                let mut applying = table
                    .constraints
                    .iter()
                    .filter(|c| row > 0 || !c.skip_first);
                if let Some(broken) = applying.find(|c| values[c.node] != Val::ZERO) {
                    return Err(Unsatisfied::Constraint {
                        table: table.name.clone(),
                        name: broken.name.clone(),
                        row,
                    });
                }
                for (index, lookup) in table.lookups.iter().enumerate() {
                    let times = values[lookup.multiplicity];
                    if times != Val::ZERO {
                        let tuple = lookup.tuple.iter().map(|&n| values[n].as_canonical_u64());
                        let entry = bus.entry(Vec::from_iter(tuple));
                        entry.or_insert((Val::ZERO, (place, row, index))).0 += times;
                    }
                }
            }
        }
        let unbalanced = bus.into_values().filter(|(sum, _)| *sum != Val::ZERO);
        match unbalanced.map(|(_, first)| first).min() {
            None => Ok(()),
            Some((table, row, lookup)) => Err(Unsatisfied::Lookup {
                table: self.tables()[table].name.clone(),
                name: self.tables()[table].lookups[lookup].name.clone(),
                row,
            }),
        }
    }
}
