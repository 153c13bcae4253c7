//! The columns' values outside the domain, and the one polynomial that vouches for them all.
//!
//! Both come from the first quarter's values. There `X^height` is a constant, so those give a column modulo
//! `X^height − wrap`, and its excess coefficients give the multiple of that which is missing.

use std::collections::BTreeMap;

use gridseal_protocol::Val;
use gridseal_protocol::shared::{Ext, Layout, Matrix, coordinates};
use gridseal_vector::threads::InParallel;
use p3_field::{Field, HornerIter, PrimeCharacteristicRing, batch_multiplicative_inverse};

use crate::domain::Domain;
use crate::extended::Extended;
use crate::fft::generator;
use crate::lanes::{Kernel, Lanes, Line, prefetch, words};

const TASK: usize = 256;

/// The point outside the domain, and the point one row before it.
pub fn points(layout: &Layout, point: Ext) -> [Ext; 2] {
    [point, point * generator(layout.height).inverse()]
}

/// The columns of a matrix that are claimed at each of the two points.
fn claimed(matrix: &Matrix) -> [Vec<usize>; 2] {
    [(0..matrix.claimed).collect(), matrix.previous.clone()]
}

/// The weight of each value of the first quarter in a polynomial's value at `y`, by the barycentric formula.
fn weights(domain: &Domain, y: Ext) -> Vec<Ext> {
    let (wrap, [a, b]) = (domain.wrap(), coordinates(y));
    let scale = (y.exp_u64(domain.height as u64) - wrap)
        * (wrap * Val::from_usize(domain.height)).inverse();
    // One over `y − x` is its conjugate over its norm.
    let (conjugate, offset) = (scale * Ext::from([a, -b]), b.square() * Val::new(7));
    let mut weights = Ext::zero_vec(domain.height);
    weights
        .chunks_mut(TASK)
        .enumerate()
        .each_in_parallel(|(task, weights)| {
            let points =
                Vec::from_iter((0..TASK).map(|row| domain.committed.point(task * TASK + row)));
            let norms = Vec::from_iter(points.iter().map(|&x| (a - x).square() - offset));
            for ((weight, x), inverse) in weights
                .iter_mut()
                .zip(points)
                .zip(batch_multiplicative_inverse(&norms))
            {
                *weight = (conjugate - scale * x) * (x * inverse);
            }
        });
    weights
}

/// The claims of all matrices.
pub fn evaluate(layout: &Layout, matrices: &[&Extended], points: [Ext; 2]) -> Vec<Ext> {
    let (mut claims, mut known) = (Vec::new(), BTreeMap::new());
    for (matrix, values) in layout.matrices.iter().zip(matrices) {
        for (at, columns) in claimed(matrix).iter().enumerate() {
            let y = points[at].exp_u64((layout.height / matrix.height) as u64);
            let vanishing = y.exp_u64(matrix.height as u64) - values.domain.wrap();
            let weights = &*known
                .entry((matrix.height, at))
                .or_insert_with(|| weights(&values.domain, y));
            let claim = |columns: &[usize]| {
                let [a, b] = Evaluate(values.column(0, columns[0]).0, weights).dispatch();
                Vec::from_iter(columns.iter().map(|&column| {
                    let (_, lane) = values.column(0, column);
                    let excess: Ext = values.excess_of(column).map(Ext::from).horner(y);
                    Ext::from([a.get(lane), b.get(lane)]) + vanishing * excess
                }))
            };
            let runs = values.by_lines(columns).into_iter().map_in_parallel(claim);
            claims.extend(runs.into_iter().flatten());
        }
    }
    claims
}

/// Three weighted sums of columns of one height: those claimed at each point, and the mask.
struct Sums<'a> {
    domain: &'a Domain,
    /// Lines, with both coordinates of each lane's weight.
    terms: [Vec<(&'a [Line], [Line; 2])>; 3],
    excess: [Vec<Ext>; 3],
}

impl<'a> Sums<'a> {
    fn new(values: &'a Extended) -> Self {
        Self {
            domain: &values.domain,
            terms: Default::default(),
            excess: [(); 3].map(|()| Ext::zero_vec(values.excess[0].len())),
        }
    }

    fn add(
        &mut self,
        sum: usize,
        values: &'a Extended,
        columns: &[usize],
        weights: &mut dyn Iterator<Item = Ext>,
    ) {
        for columns in values.by_lines(columns) {
            let mut halves = [Line::ZERO; 2];
            for (&column, weight) in columns.iter().zip(&mut *weights) {
                let (_, lane) = values.column(0, column);
                [halves[0].0[lane], halves[1].0[lane]] = words(weight);
                for (total, own) in self.excess[sum].iter_mut().zip(values.excess_of(column)) {
                    *total += weight * own;
                }
            }
            self.terms[sum].push((values.column(0, columns[0]).0, halves));
        }
    }

    /// Adds their coefficients to every `stride`th of `out`, which reads them at that power of `X`.
    fn write(&self, stride: usize, out: &mut [Vec<Ext>; 3]) {
        let (height, wrap) = (self.domain.height, self.domain.wrap());
        let mut lines = vec![Line::ZERO; height];
        lines
            .chunks_mut(TASK)
            .enumerate()
            .each_in_parallel(|(task, out)| {
                for (sum, terms) in self.terms.iter().enumerate() {
                    Combine {
                        terms,
                        first: task * TASK,
                        sum,
                        out,
                    }
                    .dispatch();
                }
            });
        self.domain.interpolate_first_quarter(&mut lines);
        for (sum, out) in out.iter_mut().enumerate() {
            for (coefficient, line) in out.iter_mut().step_by(stride).zip(&lines) {
                *coefficient += line.ext(2 * sum);
            }
            // Only the tallest columns have an excess, and their stride is 1.
            for (power, &excess) in self.excess[sum].iter().enumerate() {
                out[power] -= excess * wrap;
                out[height + power] += excess;
            }
        }
    }
}

/// The coefficients of `mask + Σ αⁱ·(column − claim)/(X − point)`.
pub fn batch(layout: &Layout, matrices: &[&Extended], points: [Ext; 2], alpha: Ext) -> Vec<Ext> {
    let (mut weights, mut heights) = (alpha.shifted_powers(alpha), BTreeMap::new());
    for (matrix, values) in layout.matrices.iter().zip(matrices) {
        let sums = heights
            .entry(matrix.height)
            .or_insert_with(|| Sums::new(values));
        for (at, columns) in claimed(matrix).iter().enumerate() {
            sums.add(at, values, columns, &mut weights);
        }
        let mask = Vec::from_iter(matrix.claimed..matrix.width);
        let units = [Ext::ONE, Ext::from([Val::ZERO, Val::ONE])];
        sums.add(2, values, &mask, &mut units.into_iter());
    }
    let mut all = [(); 3].map(|()| vec![Ext::ZERO; layout.height + layout.excess]);
    for (height, sums) in heights {
        sums.write(layout.height / height, &mut all);
    }
    let [sums @ .., mut batched] = all;
    // Dividing by `X − point` from the top leaves the claims as the remainder, which is dropped.
    let mut carries = [Ext::ZERO; 2];
    for (power, coefficient) in batched.iter_mut().enumerate().rev() {
        *coefficient += carries[0] + carries[1];
        carries = [0, 1].map(|at| carries[at] * points[at] + sums[at][power]);
    }
    batched
}

/// Both coordinates of each column's value, given each line's weight.
struct Evaluate<'a>(&'a [Line], &'a [Ext]);

impl Kernel for Evaluate<'_> {
    type Output = [Line; 2];

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) -> [Line; 2] {
        let (mut a, mut b) = (l.splat(0), l.splat(0));
        for (row, (line, &weight)) in self.0.iter().zip(self.1).enumerate() {
            prefetch(self.0, row + TASK);
            let weight = words(weight);
            a = l.add(a, l.mul(l.load(line), l.splat(weight[0])));
            b = l.add(b, l.mul(l.load(line), l.splat(weight[1])));
        }
        [l.store(a), l.store(b)]
    }
}

/// Writes a weighted sum of columns, from row `first` on, to the `sum`th two lanes of `out`.
struct Combine<'a> {
    terms: &'a [(&'a [Line], [Line; 2])],
    first: usize,
    sum: usize,
    out: &'a mut [Line],
}

impl Kernel for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let mut totals = [[Line::ZERO; 2]; TASK];
        for (strip, [first, second]) in self.terms {
            for (row, [a, b]) in (self.first..).zip(&mut totals) {
                let line = &strip[row];
                prefetch(strip, row + TASK);
                *a = l.store(l.add(l.load(a), l.mul(l.load(line), l.load(first))));
                *b = l.store(l.add(l.load(b), l.mul(l.load(line), l.load(second))));
            }
        }
        let across =
            |line: &Line| Val::from_u128(line.0.iter().map(|&lane| u128::from(lane)).sum());
        for (line, [a, b]) in self.out.iter_mut().zip(&totals) {
            line.0.as_chunks_mut().0[self.sum] = words(Ext::from([across(a), across(b)]));
        }
    }
}
