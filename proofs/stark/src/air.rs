//! A circuit as a Plonky3 AIR.
//!
//! The lookup table and all lookups share this one AIR. A proof publishes each AIR's lookup sum unmasked:
//! with one AIR that is always zero, while with two it would let anyone confirm a guessed trace.

use std::borrow::Cow;
use std::collections::BTreeSet;

use p3_air::{Air, BaseAir, WindowAccess};
use p3_field::{Algebra, PrimeCharacteristicRing};
use p3_lookup::{Count, InteractionBuilder, LogUpGadget, Lookups};

use crate::parameters::{Challenge, DEGREE, Val};
use crate::{Circuit, Linear, Lookup, Operand};

#[derive(Clone)]
pub(crate) struct CircuitAir {
    pub columns: usize,
    /// The columns that are also read on the row below, in order.
    #[cfg_attr(not(feature = "prover"), expect(dead_code))]
    pub below: Vec<usize>,
    pub fixed: Vec<Vec<Val>>,
    pub sums: Vec<FieldLinear>,
    pub products: Vec<(FieldLinear, FieldLinear)>,
    pub lookups: Vec<FieldLookup>,
}

/// A [`Linear`] in field elements.
#[derive(Clone)]
pub(crate) struct FieldLinear {
    pub constant: Val,
    pub terms: Vec<(Operand, Val)>,
}

/// A [`Lookup`] in field elements.
#[derive(Clone)]
pub(crate) struct FieldLookup {
    pub pair: [FieldLinear; 2],
    pub offered: Option<usize>,
}

impl FieldLinear {
    fn new(linear: &Linear) -> Self {
        let term = |&(source, coefficient)| (source, Val::from_i64(coefficient));
        Self {
            constant: Val::from_i64(linear.constant),
            terms: linear.terms.iter().map(term).collect(),
        }
    }

    fn value<E: Algebra<Val>>(&self, read: impl Fn(Operand) -> E) -> E {
        self.terms
            .iter()
            .fold(E::from(self.constant), |sum, &(source, coefficient)| {
                sum + read(source) * coefficient
            })
    }
}

/// The columns that some constraint reads on the row below, in order.
fn read_below(circuit: &Circuit) -> Vec<usize> {
    let factors = circuit
        .products
        .iter()
        .flat_map(|(left, right)| [left, right]);
    let terms = factors
        .chain(&circuit.sums)
        .flat_map(|linear| &linear.terms);
    let columns = terms.filter_map(|&(source, _)| match source {
        Operand::Below(column) => Some(column),
        _ => None,
    });
    Vec::from_iter(BTreeSet::from_iter(columns))
}

impl CircuitAir {
    pub fn new(circuit: &Circuit) -> Self {
        let column = |column: &Vec<i64>| column.iter().copied().map(Val::from_i64).collect();
        let product =
            |(left, right): &(Linear, Linear)| (FieldLinear::new(left), FieldLinear::new(right));
        let lookup = |lookup: &Lookup| FieldLookup {
            pair: lookup.pair.each_ref().map(FieldLinear::new),
            offered: lookup.offered,
        };
        Self {
            columns: circuit.columns,
            below: read_below(circuit),
            fixed: circuit.fixed.iter().map(column).collect(),
            sums: circuit.sums.iter().map(FieldLinear::new).collect(),
            products: circuit.products.iter().map(product).collect(),
            lookups: circuit.lookups.iter().map(lookup).collect(),
        }
    }

    /// The lookups, packed into as few columns as the constraint degree allows.
    pub fn packed_lookups(&self) -> Lookups<Val> {
        Lookups::from_air::<Challenge, _>(self).pack_same_bus(&LogUpGadget::new(), DEGREE)
    }
}

impl BaseAir<Val> for CircuitAir {
    fn width(&self) -> usize {
        self.columns
    }

    /// Simpler circuits too get the same number of quotient chunks.
    fn max_constraint_degree(&self) -> Option<usize> {
        Some(DEGREE)
    }

    fn num_periodic_columns(&self) -> usize {
        self.fixed.len()
    }

    fn periodic_columns(&self) -> Cow<'_, [Vec<Val>]> {
        Cow::Borrowed(&self.fixed)
    }
}

impl<AB: InteractionBuilder<F = Val>> Air<AB> for CircuitAir {
    fn eval(&self, builder: &mut AB) {
        let main = builder.main();
        let (row, below) = (main.current_slice(), main.next_slice());
        let fixed = builder.periodic_values().to_vec();
        let read = |sums: &[AB::Expr], source| match source {
            Operand::Cell(column) => row[column].into(),
            Operand::Below(column) => below[column].into(),
            Operand::Fixed(index) => fixed[index].into(),
            Operand::Sum(index) => sums[index].clone(),
        };
        let sums: Vec<AB::Expr> = self
            .sums
            .iter()
            .map(|sum| sum.value(|source| read(&[], source)))
            .collect();
        let value = |linear: &FieldLinear| linear.value(|source| read(&sums, source));

        for (left, right) in &self.products {
            builder.assert_zero(value(left) * value(right));
        }
        for FieldLookup { pair, offered } in &self.lookups {
            let count = offered.map_or(Count::from(1), |column| {
                -Count::provided(row[column].into())
            });
            builder.push_interaction("range", pair.iter().map(value), count);
        }
    }
}
