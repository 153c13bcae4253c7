//! Columns on the committed domain, which is four cosets, or *quarters*, of a table's height.
//!
//! A full strip takes one transform for each quarter. Columns that are left over would leave lanes empty, so they
//! go in pairs, with the four quarters side by side in one line.

use gridseal_protocol::Val;
use gridseal_protocol::shared::{BLOWUP, Ext};
use p3_field::{Field, PrimeCharacteristicRing};
use rayon::prelude::*;

use crate::columns::{Domain, Strip};
use crate::fft::{Coset, Interpolation, generator};
use crate::lanes::{Kernel, LANES, Lanes, Line};

/// Transforms two columns on all quarters at once. Quarter `q` has lanes `2q` and `2q + 1`.
pub struct Pairs {
    /// The first point of each quarter.
    starts: [Val; BLOWUP],
    subgroup: Coset,
    height: usize,
}

impl Pairs {
    pub fn new(height: usize, shift: Val) -> Self {
        let step = generator(BLOWUP * height);
        Self {
            starts: [0, 2, 1, 3].map(|power| shift * step.exp_u64(power)),
            subgroup: Coset::new(height, Val::ONE),
            height,
        }
    }

    /// The values of two polynomials of at most twice the height.
    pub fn evaluate(&self, coefficients: impl Iterator<Item = [u64; 2]>) -> Strip {
        let spread = |pair: [u64; 2]| Line(std::array::from_fn(|lane| pair[lane % 2]));
        let mut lines: Strip = coefficients.map(spread).collect();
        Twist(&mut lines, self.starts).dispatch();
        let (low, high) = lines.split_at_mut(self.height);
        self.subgroup.evaluate(low, high, 0);
        lines.truncate(self.height);
        lines
    }

    /// The coefficients of the polynomial whose coordinates have these values.
    pub fn interpolate(&self, mut lines: Strip, interpolation: &Interpolation) -> Vec<Ext> {
        let inverses = self.starts.map(|start| start.inverse());
        interpolation.apply(&mut lines);
        Twist(&mut lines, inverses).dispatch();
        // A quarter now holds the polynomial modulo `X^height − start^height`, which is a sum over its four parts.
        let roots = inverses.map(|inverse| inverse.exp_u64(self.height as u64));
        let mut coefficients = Ext::zero_vec(BLOWUP * self.height);
        let parts = coefficients.par_chunks_mut(self.height).enumerate();
        parts.for_each(|(part, coefficients)| {
            let weights = roots.map(|root| root.exp_u64(part as u64).halve().halve());
            for (coefficient, line) in coefficients.iter_mut().zip(&lines) {
                *coefficient = (0..BLOWUP).map(|q| line.ext(2 * q) * weights[q]).sum();
            }
        });
        coefficients
    }
}

/// Multiplies line `i` by the `i`th power of each quarter's number.
struct Twist<'a>(&'a mut [Line], [Val; BLOWUP]);

impl Kernel for Twist<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let step = l.load(&Line::new(self.1.map(|start| [start; 2]).as_flattened()));
        let mut power = l.splat(1);
        for line in self.0 {
            *line = l.store(l.mul(l.load(line), power));
            power = l.mul(power, step);
        }
    }
}

/// The values of a matrix.
pub struct Extended {
    log_height: u32,
    /// For each quarter, each full strip's values.
    quarters: Vec<Vec<Strip>>,
    /// The columns that are left over.
    pairs: Vec<Strip>,
}

impl Extended {
    /// The values of the first `columns` polynomials in `strips`.
    pub fn new(strips: &[Strip], columns: usize, domain: &Domain) -> Self {
        // Seven columns are worth a strip.
        let full = (columns + 1) / LANES;
        let quarter = |quarter| {
            let evaluate = |strip: &Strip| {
                let (low, high) = strip.split_at(domain.height);
                let mut values = low.to_vec();
                domain.committed.evaluate(&mut values, high, quarter);
                values
            };
            strips[..full].par_iter().map(evaluate).collect()
        };
        let pair = |pair: usize| {
            let lanes = |line: &Line| line.0.as_chunks().0[pair];
            domain.pairs.evaluate(strips[full].iter().map(lanes))
        };
        let left_over = columns.saturating_sub(full * LANES).div_ceil(2);
        let (pairs, quarters) = rayon::join(
            || (0..left_over).into_par_iter().map(pair).collect(),
            || (0..BLOWUP).into_par_iter().map(quarter).collect(),
        );
        Self {
            log_height: domain.height.ilog2(),
            quarters,
            pairs,
        }
    }

    pub fn places(&self) -> usize {
        BLOWUP << self.log_height
    }

    /// The place within its quarter.
    #[inline]
    pub fn row(&self, place: usize) -> usize {
        place & ((1 << self.log_height) - 1)
    }

    /// The full strips of the quarter that holds `place`.
    #[inline]
    pub fn strips(&self, place: usize) -> &[Strip] {
        &self.quarters[place >> self.log_height]
    }

    /// The lines and the lane of a column, in the quarter that holds `place`.
    #[inline]
    pub fn column(&self, place: usize, column: usize) -> (&[Line], usize) {
        let lane = column % LANES;
        match self.strips(place).get(column / LANES) {
            Some(strip) => (strip, lane),
            None => (
                &self.pairs[lane / 2],
                (2 * (place >> self.log_height) + lane % 2) % LANES,
            ),
        }
    }
}
