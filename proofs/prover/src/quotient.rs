//! The one quotient of all tables' constraints, in masked chunks.

use std::collections::BTreeMap;

use gridseal_protocol::shared::{BLOWUP, Ext, Layout};
use gridseal_protocol::{Table, Val};
use gridseal_vector::threads::{InParallel, both};
use p3_field::{Field, PrimeCharacteristicRing, PrimeField64, batch_multiplicative_inverse};
use p3_util::{reverse_bits_len, reverse_slice_index_bits};

use crate::domain::Domain;
use crate::extended::Extended;
use crate::fft::generator;
use crate::lanes::{LANES, Line, Strip, prefetch, words};
use crate::masks::{Masks, Purpose};
use crate::program::{Block, Input, POINTS, Program};

const TASK: usize = 1024;

/// For each height, at each place: its tables' share of the quotient, then their running sums one row back.
#[derive(Default)]
pub struct Shares(BTreeMap<usize, Vec<[Ext; 2]>>);

/// All that a table's constraints read.
pub struct Inputs<'a> {
    pub table: &'a Table,
    pub publics: &'a [Vec<Val>],
    pub trace: &'a Extended,
    pub lookups: &'a Extended,
}

impl Inputs<'_> {
    /// Adds what `program` gives at each place of the table's committed domain.
    fn run(&self, program: &Program, shares: &mut [[Ext; 2]]) {
        let (publics, divisors) = both(|| self.extend_publics(), || self.divisors());
        let (height, bits) = (
            self.trace.domain.height,
            self.trace.domain.height.ilog2() as usize,
        );
        program.each_block(shares, 1, |machine, block, shares| {
            let first = block * POINTS;
            // The point one row back lies in the same quarter.
            let before: [usize; POINTS] = std::array::from_fn(|point| {
                let row = reverse_bits_len((first + point) & (height - 1), bits);
                reverse_bits_len((row + height - 1) & (height - 1), bits)
            });
            let here = |values: &Extended, column: usize, out: &mut Block| {
                let (lines, lane) = values.column(first, column);
                // Each column fetches its eighth of the strip's next block.
                let next = values.row(first) + POINTS + column % LANES * (POINTS / LANES);
                (next..next + POINTS / LANES).for_each(|row| prefetch(lines, row));
                let lines = &lines[values.row(first)..][..POINTS];
                out.fill(|point| lines[point].0[lane]);
            };
            let back = |values: &Extended, column: usize, out: &mut Block| {
                let (lines, lane) = values.column(first, column);
                out.fill(|point| lines[before[point]].0[lane]);
            };
            machine.run(&|input, out: &mut Block| match input {
                Input::Cell(column) => here(self.trace, column, out),
                Input::Previous(column) => back(self.trace, column, out),
                Input::Public(column) => here(&publics, column, out),
                Input::Lookup(column) => here(self.lookups, column, out),
                Input::PreviousLookup(column) => back(self.lookups, column, out),
                Input::Point => out.fill(|p| {
                    self.trace
                        .domain
                        .committed
                        .point(first + p)
                        .as_canonical_u64()
                }),
                Input::Divisor => {
                    let divisors = &divisors[first / height][first % height..];
                    out.fill(|point| divisors[point].as_canonical_u64());
                }
            });
            for (point, share) in shares.iter_mut().enumerate() {
                let output = |place| Val::new(machine.output(place).get(point));
                share[0] += Ext::from([output(0), output(1)]);
                share[1] += Ext::from([output(2), output(3)]);
            }
        });
    }

    fn extend_publics(&self) -> Extended {
        let strip = |columns: &[Vec<Val>]| {
            self.trace.domain.interpolate(0, |row, line| {
                for (lane, column) in line.0.iter_mut().zip(columns) {
                    *lane = column.get(row).map_or(0, Val::as_canonical_u64);
                }
            })
        };
        let strips = self.publics.chunks(LANES).map_in_parallel(strip);
        Extended::new(strips, self.publics.len(), &self.trace.domain)
    }

    /// For each quarter, the values of `1/Z`, where `Z(y) = (y − 1)(y − ω)…(y − ω^(rows−1))`.
    ///
    /// One row on, all factors but one recur: `Z(ωy) = Z(y)·(ωy − 1)·ω^(rows−1)/(y − ω^(rows−1))`.
    fn divisors(&self) -> Vec<Vec<Val>> {
        let (rows, height) = (self.table.rows, self.trace.domain.height);
        let step = generator(height);
        let last = step.exp_u64(rows as u64 - 1);
        let quarter = |quarter: usize| {
            let start = self.trace.domain.committed.point(quarter * height);
            if rows == height {
                return vec![(start.exp_u64(height as u64) - Val::ONE).inverse(); height];
            }
            let points = Vec::from_iter(step.shifted_powers(start).take(height));
            let gained: Vec<Val> = points
                .iter()
                .map(|&y| (step * y - Val::ONE) * last)
                .collect();
            let mut divisors = batch_multiplicative_inverse(&gained);
            let mut divisor = step
                .powers()
                .take(rows)
                .map(|row| start - row)
                .product::<Val>()
                .inverse();
            for (slot, y) in divisors.iter_mut().zip(points) {
                (*slot, divisor) = (divisor, *slot * (y - last) * divisor);
            }
            reverse_slice_index_bits(&mut divisors);
            divisors
        };
        (0..BLOWUP).map_in_parallel(quarter)
    }
}

impl Shares {
    pub fn add(&mut self, inputs: &Inputs, program: &Program) {
        let places = inputs.trace.places();
        // The zeros are written, since a fresh page that is read first takes two faults.
        let zeros = || vec![[Ext::ZERO; 2]; places];
        inputs.run(program, self.0.entry(places).or_insert_with(zeros));
    }

    /// The quotient's coefficients. The running sums' totals must cancel before row 0, which has this `weight`.
    pub fn coefficients(self, weight: Ext, domain: &Domain) -> Vec<Ext> {
        let bits = (BLOWUP * domain.height).ilog2();
        let mut lines = vec![Line::ZERO; domain.height];
        let tasks = lines.chunks_mut(TASK).enumerate();
        tasks.each_in_parallel(|(task, lines)| {
            for quarter in 0..BLOWUP {
                let first = quarter * domain.height + task * TASK;
                let places = first..first + lines.len();
                let distance = |place| domain.committed.point(place) - Val::ONE;
                let inverses =
                    batch_multiplicative_inverse(&Vec::from_iter(places.clone().map(distance)));
                for ((place, line), inverse) in places.zip(&mut *lines).zip(inverses) {
                    let (mut quotient, mut balance) = (Ext::ZERO, Ext::ZERO);
                    for (places, shares) in &self.0 {
                        let [share, sum] = shares[place >> (bits - places.ilog2())];
                        (quotient, balance) = (quotient + share, balance + sum);
                    }
                    line.0.as_chunks_mut().0[quarter] =
                        words(quotient + weight * balance * inverse);
                }
            }
        });
        drop(self);
        domain.pairs.interpolate(lines, &domain.interpolation)
    }
}

/// The last matrix of the layout: the quotient's chunks, then the mask of FRI.
///
/// Each chunk gains random top coefficients, which the next loses from its bottom. So they cancel in the whole.
pub fn mask(layout: &Layout, quotient: Vec<Ext>, masks: Masks) -> Vec<Strip> {
    let matrix = layout.matrices.len() - 1;
    let random = |purpose, part, count| {
        let mut stream = masks.stream(purpose, matrix, part);
        (0..count).map(move |_| Ext::from(stream.draw().map(Val::new)))
    };
    let length = layout.height + layout.excess;
    let column = |(place, chunk): (usize, &[Ext])| {
        let mut column = Vec::with_capacity(length);
        column.extend_from_slice(chunk);
        if place + 1 < layout.chunks {
            column.extend(random(Purpose::Chunk, place, layout.chunk_mask));
        }
        column.resize(length, Ext::ZERO);
        if let Some(before) = place.checked_sub(1) {
            let shared = random(Purpose::Chunk, before, layout.chunk_mask);
            column
                .iter_mut()
                .zip(shared)
                .for_each(|(own, shared)| *own -= shared);
        }
        column
    };
    let chunks = quotient.chunks(layout.height - layout.chunk_mask);
    let mut columns = chunks.enumerate().map_in_parallel(column);
    drop(quotient);
    columns.push(random(Purpose::Fri, 0, length).collect());

    let strip = |columns: &[Vec<Ext>]| {
        let line = |power: usize| {
            let mut line = Line::ZERO;
            for (lanes, column) in line.0.chunks_exact_mut(2).zip(columns) {
                lanes.copy_from_slice(&words(column[power]));
            }
            line
        };
        (0..length).map(line).collect()
    };
    columns.chunks(LANES / 2).map_in_parallel(strip)
}
