//! Step 5: at the point outside the domain, the weighted constraints must equal the quotient.

use std::ops::Range;

use p3_field::{
    Field, PrimeCharacteristicRing, TwoAdicField, batch_multiplicative_inverse, dot_product,
};

use crate::shared::{Ext, Layout, Matrix, join};
use crate::{Lookup, System, Table, Val, VerifyError};

pub(super) struct Challenges {
    pub beta: Ext,
    pub gamma: Ext,
    pub lambda: Ext,
    pub point: Ext,
}

/// What is claimed of one matrix, by column. A column that nothing reads one row back has zero there.
struct Claimed<'a> {
    here: &'a [Ext],
    previous: Vec<Ext>,
}

impl<'a> Claimed<'a> {
    fn take(matrix: &Matrix, claims: &mut &'a [Ext]) -> Self {
        let (own, rest) = claims.split_at(matrix.claims());
        *claims = rest;
        let (here, before) = own.split_at(matrix.claimed);
        let mut previous = Ext::zero_vec(matrix.claimed);
        for (&column, &value) in matrix.previous.iter().zip(before) {
            previous[column] = value;
        }
        Self { here, previous }
    }
}

/// Each two columns are the coordinates of one column in the extension.
fn joined(columns: &[Ext]) -> Vec<Ext> {
    columns.as_chunks().0.iter().copied().map(join).collect()
}

/// A table's rows, seen from a point `y`.
struct Rows {
    /// For each row, the polynomial that is 1 there and 0 in all other rows and the padding.
    selectors: Vec<Ext>,
    /// The polynomial that is 0 in the rows, and not in the padding.
    vanishing: Ext,
}

impl Rows {
    fn new(rows: usize, height: usize, y: Ext) -> Self {
        let points = Val::two_adic_generator(height.ilog2() as usize)
            .powers()
            .collect_n(rows);
        let distances: Vec<Ext> = points.iter().map(|&point| y - point).collect();
        let scale = (y.exp_u64(height as u64) - Val::ONE) * Val::from_usize(height).inverse();
        let inverses = batch_multiplicative_inverse(&distances).into_iter();
        Self {
            selectors: inverses
                .zip(points)
                .map(|(inverse, point)| scale * inverse * point)
                .collect(),
            vanishing: distances.into_iter().product(),
        }
    }

    fn interpolate(&self, column: Vec<Val>) -> Ext {
        dot_product(self.selectors.iter().copied(), column.into_iter())
    }
}

pub(super) fn check(
    system: &System,
    layout: &Layout,
    mut claims: &[Ext],
    challenges: &Challenges,
) -> Result<(), VerifyError> {
    let take = |matrix| Claimed::take(matrix, &mut claims);
    let claimed: Vec<Claimed> = layout.matrices.iter().map(take).collect();
    let (count, point) = (layout.tables.len(), challenges.point);

    let mut terms = Vec::new();
    let mut balance = Ext::ZERO;
    for (place, (table, shape)) in system.tables().iter().zip(&layout.tables).enumerate() {
        // A short table's polynomials are read at a power of the point, which gives all tables one domain.
        let y = point.exp_u64((layout.height / shape.height) as u64);
        let rows = Rows::new(table.rows, shape.height, y);
        let (trace, lookups) = (&claimed[place], &claimed[count + place]);
        let zeros = table_constraints(table, &shape.groups, trace, lookups, &rows, y, challenges);
        let divisor = rows.vanishing.inverse();
        terms.extend(zeros.into_iter().map(|zero| zero * divisor));
        balance += joined(&lookups.previous)[0];
    }
    // Before row 0 each running sum holds its table's total. Only the sum of the totals is shown to be zero.
    terms.push(balance / (point - Val::ONE));

    let weighted: Ext = dot_product(terms.into_iter(), challenges.lambda.powers());
    let stride = point.exp_u64((layout.height - layout.chunk_mask) as u64);
    let quotient: Ext = dot_product(joined(claimed[2 * count].here).into_iter(), stride.powers());
    if weighted == quotient {
        Ok(())
    } else {
        Err(VerifyError::Constraints)
    }
}

/// All that must be zero in each row of a table: its own constraints, then one for each group of lookups.
fn table_constraints(
    table: &Table,
    groups: &[Range<usize>],
    trace: &Claimed,
    lookups: &Claimed,
    rows: &Rows,
    y: Ext,
    challenges: &Challenges,
) -> Vec<Ext> {
    let publics = table
        .publics
        .iter()
        .map(|public| rows.interpolate(public.values(table.rows)));
    let nodes = table.evaluate(trace.here, &trace.previous, &Vec::from_iter(publics));
    let mut zeros = Vec::new();
    for constraint in &table.constraints {
        let exemption = if constraint.skip_first {
            y - Val::ONE
        } else {
            Ext::ONE
        };
        zeros.push(nodes[constraint.node] * exemption);
    }

    // The sum runs from the last row up: each row adds its fractions, and leaves the result in the row before.
    // The first group has no column of its own, and is what remains of that step.
    let mut values = joined(lookups.here);
    let carried = (Ext::ONE - rows.selectors[table.rows - 1]) * values[0];
    values[0] = joined(&lookups.previous)[0] - carried - values[1..].iter().copied().sum::<Ext>();
    for (group, value) in groups.iter().zip(values) {
        let (numerator, denominator) = fraction(&table.lookups[group.clone()], &nodes, challenges);
        zeros.push(value * denominator - numerator);
    }
    zeros
}

/// The sum of `multiplicity / (γ + fingerprint)` over some lookups, as one fraction.
fn fraction(lookups: &[Lookup], nodes: &[Ext], challenges: &Challenges) -> (Ext, Ext) {
    let (mut numerator, mut denominator) = (Ext::ZERO, Ext::ONE);
    for lookup in lookups {
        // Starting from 1 tells tuples of different lengths apart.
        let step = |fingerprint, &node: &usize| fingerprint * challenges.beta + nodes[node];
        let own = challenges.gamma + lookup.tuple.iter().fold(Ext::ONE, step);
        numerator = numerator * own + nodes[lookup.multiplicity] * denominator;
        denominator *= own;
    }
    (numerator, denominator)
}
