//! The points at which columns of one height are committed: four cosets, or *quarters*, of that height.

use std::collections::BTreeMap;
use std::sync::Arc;

use gridseal_protocol::Val;
use gridseal_protocol::shared::{BLOWUP, Ext, Layout};
use gridseal_vector::threads::{InParallel, both};
use p3_field::{Field, PrimeCharacteristicRing};
use p3_util::reverse_bits_len;

use crate::fft::{Coset, Interpolation, generator};
use crate::lanes::{Kernel, Lanes, Line, Strip};

/// The rows of a table, and the four times as many points at which it is committed.
pub struct Domain {
    pub height: usize,
    pub committed: Coset,
    pub pairs: Pairs,
    pub interpolation: Interpolation,
}

/// The domain of each height in a layout.
pub fn domains(layout: &Layout) -> BTreeMap<usize, Arc<Domain>> {
    let mut domains = BTreeMap::new();
    for &height in layout.tables.iter().map(|table| &table.height) {
        domains.entry(height).or_insert_with(|| {
            // A short table is read at a power of each point of the tallest.
            let shift = Val::GENERATOR.exp_u64((layout.height / height) as u64);
            let (committed, (pairs, interpolation)) = both(
                || Coset::new(BLOWUP * height, shift),
                || (Pairs::new(height, shift), Interpolation::new(height)),
            );
            Arc::new(Domain {
                height,
                committed,
                pairs,
                interpolation,
            })
        });
    }
    domains
}

impl Domain {
    /// The strip whose values `write` puts in each row's zeros. It has room for `excess` more coefficients.
    pub fn interpolate(&self, excess: usize, write: impl Fn(usize, &mut Line)) -> Strip {
        let bits = self.height.ilog2() as usize;
        let mut strip = Vec::with_capacity(self.height + excess);
        strip.resize(self.height, Line::ZERO);
        // The strip fits a cache and the table does not, so the table is the one that is taken in order.
        for place in 0..self.height {
            write(place, &mut strip[reverse_bits_len(place, bits)]);
        }
        self.interpolation.apply(&mut strip);
        strip
    }

    /// What `X^height` is in the first quarter.
    pub fn wrap(&self) -> Val {
        self.committed.point(0).exp_u64(self.height as u64)
    }

    /// Turns values in the first quarter into coefficients.
    pub fn interpolate_first_quarter(&self, lines: &mut [Line]) {
        self.interpolation.apply(lines);
        Twist(lines, [self.committed.point(0).inverse(); BLOWUP]).dispatch();
    }
}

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
        let parts = coefficients.chunks_mut(self.height).enumerate();
        parts.each_in_parallel(|(part, coefficients)| {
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
        // Each product waits for the one before, so four are under way at a time.
        let [a, b, c, d, step] = [0, 1, 2, 3, 4]
            .map(|power| Line::new(self.1.map(|start| [start.exp_u64(power); 2]).as_flattened()));
        let mut powers = [a, b, c, d];
        for (place, line) in self.0.iter_mut().enumerate() {
            let power = l.load(&powers[place % 4]);
            *line = l.store(l.mul(l.load(line), power));
            powers[place % 4] = l.store(l.mul(power, l.load(&step)));
        }
    }
}
