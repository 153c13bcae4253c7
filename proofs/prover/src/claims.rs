//! The columns' values outside the domain, and the one polynomial that vouches for them all.

use gridseal_protocol::Val;
use gridseal_protocol::shared::{Ext, Layout, Matrix, coordinates};
use p3_field::{Field, PrimeCharacteristicRing};
use rayon::prelude::*;

use crate::columns::Strip;
use crate::fft::generator;
use crate::lanes::{Kernel, LANES, Lanes, Line, words};

const TASK: usize = 256;

/// The point outside the domain, and the point one row before it.
pub fn points(layout: &Layout, point: Ext) -> [Ext; 2] {
    [point, point * generator(layout.height).inverse()]
}

/// The columns of a matrix that are claimed at each of the two points.
fn claimed(matrix: &Matrix) -> [Vec<usize>; 2] {
    [(0..matrix.claimed).collect(), matrix.previous.clone()]
}

fn by_strip(columns: &[usize]) -> Vec<&[usize]> {
    columns.chunk_by(|a, b| a / LANES == b / LANES).collect()
}

/// The claims of all matrices, whose coefficients are `polynomials`.
pub fn evaluate(layout: &Layout, polynomials: &[&[Strip]], points: [Ext; 2]) -> Vec<Ext> {
    let mut claims = Vec::new();
    for (matrix, strips) in layout.matrices.iter().zip(polynomials) {
        for (columns, point) in claimed(matrix).iter().zip(points) {
            if columns.is_empty() {
                continue;
            }
            let y = point.exp_u64((layout.height / matrix.height) as u64);
            let powers: Vec<_> = y.powers().collect_n(strips[0].len());
            claims.par_extend(by_strip(columns).into_par_iter().flat_map_iter(|columns| {
                let [a, b] = Evaluate(&strips[columns[0] / LANES], &powers).dispatch();
                columns
                    .iter()
                    .map(move |column| Ext::from([a.get(column % LANES), b.get(column % LANES)]))
            }));
        }
    }
    claims
}

/// The coefficients of `mask + Σ αⁱ·(column − claim)/(X − point)`.
pub fn batch(layout: &Layout, polynomials: &[&[Strip]], points: [Ext; 2], alpha: Ext) -> Vec<Ext> {
    let mut weights = alpha.shifted_powers(alpha);
    let mut sums = [(); 2].map(|()| Ext::zero_vec(layout.height + layout.excess));
    for (matrix, strips) in layout.matrices.iter().zip(polynomials) {
        let stride = layout.height / matrix.height;
        for (columns, sum) in claimed(matrix).iter().zip(&mut sums) {
            let weigh = |columns: &[usize]| {
                let mut halves = [[Val::ZERO; LANES]; 2];
                for (column, weight) in columns.iter().zip(&mut weights) {
                    [halves[0][column % LANES], halves[1][column % LANES]] = coordinates(weight);
                }
                (
                    &strips[columns[0] / LANES][..],
                    halves.map(|half| Line::new(&half)),
                )
            };
            let terms: Vec<_> = by_strip(columns).into_iter().map(weigh).collect();
            let tasks = sum[..stride * strips[0].len()].par_chunks_mut(stride * TASK);
            tasks.enumerate().for_each(|(task, sum)| {
                Combine {
                    terms: &terms,
                    first: task * TASK,
                    stride,
                    sum,
                }
                .dispatch();
            });
        }
    }
    let (strips, lane) = (polynomials[polynomials.len() - 1], 2 * layout.chunks);
    let mut batched: Vec<Ext> = strips[lane / LANES]
        .iter()
        .map(|line| line.ext(lane % LANES))
        .collect();
    // Dividing by `X − point` from the top leaves the claims as the remainder, which is dropped.
    let mut carries = [Ext::ZERO; 2];
    for (power, coefficient) in batched.iter_mut().enumerate().rev() {
        *coefficient += carries[0] + carries[1];
        carries = [0, 1].map(|at| carries[at] * points[at] + sums[at][power]);
    }
    batched
}

/// Both coordinates of each column's value, given the powers of a point.
struct Evaluate<'a>(&'a [Line], &'a [Ext]);

impl Kernel for Evaluate<'_> {
    type Output = [Line; 2];

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) -> [Line; 2] {
        let (mut a, mut b) = (l.splat(0), l.splat(0));
        for (line, &power) in self.0.iter().zip(self.1) {
            let power = words(power);
            a = l.add(a, l.mul(l.load(line), l.splat(power[0])));
            b = l.add(b, l.mul(l.load(line), l.splat(power[1])));
        }
        [l.store(a), l.store(b)]
    }
}

/// Adds weighted columns to every `stride`th coefficient of `sum`, which reads them at that power of `X`.
struct Combine<'a> {
    terms: &'a [(&'a [Line], [Line; 2])],
    first: usize,
    stride: usize,
    sum: &'a mut [Ext],
}

impl Kernel for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let mut totals = [[Line::ZERO; 2]; TASK];
        for (strip, [first, second]) in self.terms {
            for ([a, b], line) in totals.iter_mut().zip(&strip[self.first..]) {
                *a = l.store(l.add(l.load(a), l.mul(l.load(line), l.load(first))));
                *b = l.store(l.add(l.load(b), l.mul(l.load(line), l.load(second))));
            }
        }
        let across =
            |line: &Line| Val::from_u128(line.0.iter().map(|&lane| u128::from(lane)).sum());
        for (sum, [a, b]) in self.sum.iter_mut().step_by(self.stride).zip(&totals) {
            *sum += Ext::from([across(a), across(b)]);
        }
    }
}
