//! The one quotient of all tables' constraints, in masked chunks.

use gridseal_protocol::shared::{BLOWUP, Ext, Layout};
use gridseal_protocol::{Table, Val};
use p3_field::{Field, PrimeCharacteristicRing, PrimeField64, batch_multiplicative_inverse};
use p3_util::{reverse_bits_len, reverse_slice_index_bits};
use rayon::prelude::*;

use crate::columns::{Domain, Strip};
use crate::extended::Extended;
use crate::fft::generator;
use crate::lanes::{LANES, Line, words};
use crate::masks::{Masks, Purpose};
use crate::program::{Block, Input, Machine, POINTS, Program};

const TASK: usize = 1024;

/// At one place, a table's share of the quotient and its running sum one row back.
pub type Share = [Ext; 2];

/// All that a table's constraints read.
pub struct Inputs<'a> {
    pub table: &'a Table,
    pub domain: &'a Domain,
    pub publics: &'a [Vec<Val>],
    pub trace: &'a Extended,
    pub lookups: &'a Extended,
}

impl Inputs<'_> {
    /// Runs `program` at each place of the table's committed domain.
    pub fn shares(&self, program: &Program) -> Vec<Share> {
        let (publics, divisors) = rayon::join(|| self.extend_publics(), || self.divisors());
        let (height, bits) = (self.domain.height, self.domain.height.ilog2() as usize);
        let mut shares = vec![[Ext::ZERO; 2]; BLOWUP * height];
        shares.par_chunks_mut(POINTS).enumerate().for_each_init(
            || Machine::new(program),
            |machine, (block, shares)| {
                let first = block * POINTS;
                // The point one row back lies in the same quarter.
                let before: [usize; POINTS] = std::array::from_fn(|point| {
                    let row = reverse_bits_len((first + point) & (height - 1), bits);
                    reverse_bits_len((row + height - 1) & (height - 1), bits)
                });
                let here = |values: &Extended, column: usize, out: &mut Block| {
                    let (lines, lane) = values.column(first, column);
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
                    Input::Point => {
                        out.fill(|p| self.domain.committed.point(first + p).as_canonical_u64())
                    }
                    Input::Divisor => {
                        let divisors = &divisors[first / height][first % height..];
                        out.fill(|point| divisors[point].as_canonical_u64());
                    }
                });
                for (point, share) in shares.iter_mut().enumerate() {
                    let output = |place| Val::new(machine.output(place).get(point));
                    *share = [0, 2].map(|place| Ext::from([output(place), output(place + 1)]));
                }
            },
        );
        shares
    }

    fn extend_publics(&self) -> Extended {
        let strip = |columns: &[Vec<Val>]| {
            self.domain.interpolate(0, |row| {
                let cell = |lane: usize| Some(columns.get(lane)?.get(row)?.as_canonical_u64());
                Line(std::array::from_fn(|lane| cell(lane).unwrap_or(0)))
            })
        };
        let strips: Vec<Strip> = self.publics.par_chunks(LANES).map(strip).collect();
        Extended::new(&strips, self.publics.len(), self.domain)
    }

    /// For each quarter, the values of `1/Z`, where `Z(y) = (y − 1)(y − ω)…(y − ω^(rows−1))`.
    ///
    /// One row on, all factors but one recur: `Z(ωy) = Z(y)·(ωy − 1)·ω^(rows−1)/(y − ω^(rows−1))`.
    fn divisors(&self) -> Vec<Vec<Val>> {
        let (rows, height) = (self.table.rows, self.domain.height);
        let step = generator(height);
        let last = step.exp_u64(rows as u64 - 1);
        let quarter = |quarter: usize| {
            let start = self.domain.committed.point(quarter * height);
            if rows == height {
                return vec![(start.exp_u64(height as u64) - Val::ONE).inverse(); height];
            }
            let points = step.shifted_powers(start).collect_n(height);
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
        (0..BLOWUP).into_par_iter().map(quarter).collect()
    }
}

/// The quotient's coefficients. The running sums' totals must cancel before row 0, which has this `weight`.
pub fn coefficients(shares: &[Vec<Share>], weight: Ext, domain: &Domain) -> Vec<Ext> {
    let bits = (BLOWUP * domain.height).ilog2();
    let mut lines = vec![Line::ZERO; domain.height];
    let tasks = lines.par_chunks_mut(TASK).enumerate();
    tasks.for_each(|(task, lines)| {
        for quarter in 0..BLOWUP {
            let first = quarter * domain.height + task * TASK;
            let places = first..first + lines.len();
            let distance = |place| domain.committed.point(place) - Val::ONE;
            let inverses =
                batch_multiplicative_inverse(&Vec::from_iter(places.clone().map(distance)));
            for ((place, line), inverse) in places.zip(&mut *lines).zip(inverses) {
                let (mut quotient, mut balance) = (Ext::ZERO, Ext::ZERO);
                for table in shares {
                    let [share, sum] = table[place >> (bits - table.len().ilog2())];
                    (quotient, balance) = (quotient + share, balance + sum);
                }
                line.0.as_chunks_mut().0[quarter] = words(quotient + weight * balance * inverse);
            }
        }
    });
    domain.pairs.interpolate(lines, &domain.interpolation)
}

/// The last matrix of the layout: the quotient's chunks, then the mask of FRI.
///
/// Each chunk gains random top coefficients, which the next loses from its bottom. So they cancel in the whole.
pub fn mask(layout: &Layout, quotient: &[Ext], masks: Masks) -> Vec<Strip> {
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
    let chunks = quotient.par_chunks(layout.height - layout.chunk_mask);
    let mut columns: Vec<Vec<Ext>> = chunks.enumerate().map(column).collect();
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
    columns.par_chunks(LANES / 2).map(strip).collect()
}
