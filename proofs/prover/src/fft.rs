//! Fourier transforms of eight columns at once. Coefficients are in natural order and values in bit-reversed order.
//!
//! A transform walks a binary tree. The root is the polynomial modulo `X^size − shift^size`, and a node with
//! twiddle `w` splits `X^2m − w²` into `X^m − w` and `X^m + w`. So the leaves are the values on the coset, each
//! block needs one twiddle, and no pass scales or reorders.

use gridseal_protocol::Val;
use p3_field::{Field, PrimeCharacteristicRing, TwoAdicField};

use crate::lanes::{Factor, Kernel, Lanes, Line};

/// So many lines stay in the first cache. It is a power of 4, and no transform is shorter.
const BLOCK: usize = 256;

/// The twiddles of a coset's tree. The root is node 1, and the children of `k` are `2k` and `2k + 1`.
fn twiddles(size: usize, shift: Val, generator: Val) -> Vec<Factor> {
    let mut nodes = Val::zero_vec(size);
    let log_size = size.ilog2() as usize;
    for depth in 0..log_size {
        let level = &mut nodes[1 << depth..2 << depth];
        level[0] = shift.exp_power_of_2(log_size - 1 - depth);
        for bit in 0..depth {
            let turn = generator.exp_power_of_2(log_size - 2 - bit);
            let (known, new) = level.split_at_mut(1 << bit);
            for (new, &known) in new.iter_mut().zip(&*known) {
                *new = known * turn;
            }
        }
    }
    nodes.into_iter().map(Factor::new).collect()
}

pub fn generator(size: usize) -> Val {
    Val::two_adic_generator(size.ilog2() as usize)
}

/// The points `shift·ωⁱ`, in bit-reversed order.
pub struct Coset(Vec<Factor>);

impl Coset {
    pub fn new(size: usize, shift: Val) -> Self {
        Self(twiddles(size, shift, generator(size)))
    }

    #[inline]
    pub fn point(&self, place: usize) -> Val {
        let twiddle = self.0[(self.0.len() + place) / 2].value();
        if place.is_multiple_of(2) {
            twiddle
        } else {
            -twiddle
        }
    }

    /// Turns coefficients into the values at the `part`th so many places. `high` holds any further coefficients.
    pub fn evaluate(&self, lines: &mut [Line], high: &[Line], part: usize) {
        let (twiddles, root) = (&self.0, self.0.len() / lines.len() + part);
        Forward {
            lines,
            high,
            twiddles,
            root,
        }
        .dispatch();
    }
}

/// Turns the values on a subgroup, in bit-reversed order, into coefficients.
pub struct Interpolation(Vec<Factor>);

impl Interpolation {
    pub fn new(size: usize) -> Self {
        Self(twiddles(size, Val::ONE, generator(size).inverse()))
    }

    pub fn apply(&self, lines: &mut [Line]) {
        assert_eq!(lines.len(), self.0.len());
        Inverse {
            lines,
            twiddles: &self.0,
        }
        .dispatch();
    }
}

/// The largest power of 4 in `size`. What is left over takes one pass of radix 2.
fn radix_4_size(size: usize) -> usize {
    1 << (size.ilog2() & !1)
}

#[inline(always)]
fn quarters(lines: &mut [Line]) -> impl Iterator<Item = [&mut Line; 4]> {
    let (left, right) = lines.split_at_mut(lines.len() / 2);
    let (a, b) = left.split_at_mut(left.len() / 2);
    let (c, d) = right.split_at_mut(right.len() / 2);
    let pairs = a.iter_mut().zip(b).zip(c.iter_mut().zip(d));
    pairs.map(|((a, b), (c, d))| [a, b, c, d])
}

#[inline(always)]
fn split<L: Lanes>(l: L, a: L::Vector, b: L::Vector, twiddle: &Factor) -> [L::Vector; 2] {
    let turned = l.scale(b, twiddle);
    [l.add(a, turned), l.sub(a, turned)]
}

#[inline(always)]
fn merge<L: Lanes>(l: L, a: L::Vector, b: L::Vector, twiddle: &Factor) -> [L::Vector; 2] {
    [l.add(a, b), l.scale(l.sub(a, b), twiddle)]
}

/// The twiddles of a node and of its two children.
#[inline(always)]
fn family(twiddles: &[Factor], node: usize) -> [&Factor; 3] {
    [
        &twiddles[node],
        &twiddles[2 * node],
        &twiddles[2 * node + 1],
    ]
}

struct Forward<'a> {
    lines: &'a mut [Line],
    high: &'a [Line],
    twiddles: &'a [Factor],
    root: usize,
}

impl Kernel for Forward<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let Self {
            lines,
            high,
            twiddles,
            root,
        } = self;
        let (length, twiddle) = (lines.len(), &twiddles[root]);
        for (low, high) in lines.iter_mut().zip(high) {
            *low = l.store(l.add(
                l.load(low),
                l.scale(l.scale(l.load(high), twiddle), twiddle),
            ));
        }
        let top = radix_4_size(length);
        let (left, right) = lines.split_at_mut(top);
        for (a, b) in left.iter_mut().zip(right) {
            let [x, y] = split(l, l.load(a), l.load(b), twiddle);
            (*a, *b) = (l.store(x), l.store(y));
        }
        // Depth first, so that a block is finished while it is in a cache.
        for start in (0..length).step_by(BLOCK) {
            for log_size in (2..=top.ilog2()).rev().step_by(2) {
                let size = 1 << log_size;
                if !start.is_multiple_of(size) {
                    continue;
                }
                let blocks = lines[start..start + size.max(BLOCK)].chunks_exact_mut(size);
                for (node, block) in ((root * length + start) >> log_size..).zip(blocks) {
                    let [own, left, right] = family(twiddles, node);
                    for [a, b, c, d] in quarters(block) {
                        let [p, r] = split(l, l.load(a), l.load(c), own);
                        let [q, s] = split(l, l.load(b), l.load(d), own);
                        let ([p, q], [r, s]) = (split(l, p, q, left), split(l, r, s, right));
                        (*a, *b, *c, *d) = (l.store(p), l.store(q), l.store(r), l.store(s));
                    }
                }
            }
        }
    }
}

struct Inverse<'a> {
    lines: &'a mut [Line],
    twiddles: &'a [Factor],
}

impl Kernel for Inverse<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let Self { lines, twiddles } = self;
        let (length, top) = (lines.len(), radix_4_size(lines.len()));
        let scale = Factor::new(Val::from_usize(length).inverse());
        for end in (BLOCK..=length).step_by(BLOCK) {
            for line in &mut lines[end - BLOCK..end] {
                *line = l.store(l.scale(l.load(line), &scale));
            }
            for log_size in (2..=top.ilog2()).step_by(2) {
                let size = 1 << log_size;
                if !end.is_multiple_of(size) {
                    break;
                }
                let start = end - size.max(BLOCK);
                let blocks = lines[start..end].chunks_exact_mut(size);
                for (node, block) in ((length + start) >> log_size..).zip(blocks) {
                    let [own, left, right] = family(twiddles, node);
                    for [a, b, c, d] in quarters(block) {
                        let [p, q] = merge(l, l.load(a), l.load(b), left);
                        let [r, s] = merge(l, l.load(c), l.load(d), right);
                        let ([p, r], [q, s]) = (merge(l, p, r, own), merge(l, q, s, own));
                        (*a, *b, *c, *d) = (l.store(p), l.store(q), l.store(r), l.store(s));
                    }
                }
            }
        }
        let (left, right) = lines.split_at_mut(top);
        for (a, b) in left.iter_mut().zip(right) {
            let [x, y] = merge(l, l.load(a), l.load(b), &twiddles[1]);
            (*a, *b) = (l.store(x), l.store(y));
        }
    }
}
