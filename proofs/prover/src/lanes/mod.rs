//! Field arithmetic on eight values at once, with the instructions that are chosen at run time.
//!
//! Plonky3 chooses its instructions at compile time, so a binary for any x86-64 would get none. Here a hot loop
//! is a [`Kernel`], compiled once for each level. Every value is below the field's order, on every level.

mod factor;
#[cfg(target_arch = "x86_64")]
mod x86;

use gridseal_protocol::Val;
use gridseal_protocol::shared::{Ext, coordinates};
use gridseal_vector::Level;
use p3_field::PrimeField64;

pub use factor::{Factor, MOST_TERMS};

pub const LANES: usize = 8;

/// Eight field elements, in one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(64))]
pub struct Line(pub [u64; LANES]);

/// Eight columns: a line for each row, or for each coefficient.
pub type Strip = Vec<Line>;

impl Line {
    pub const ZERO: Self = Self([0; LANES]);

    /// Up to eight values, and then zeros.
    #[inline]
    pub fn new(values: &[Val]) -> Self {
        let mut line = Self::ZERO;
        line.set(values);
        line
    }

    /// Sets the first lanes.
    #[inline]
    pub fn set(&mut self, values: &[Val]) {
        for (lane, value) in self.0.iter_mut().zip(values) {
            *lane = value.as_canonical_u64();
        }
    }

    #[inline]
    pub fn get(&self, lane: usize) -> Val {
        Val::new(self.0[lane])
    }

    /// The element of the extension whose coordinates start at `lane`.
    #[inline]
    pub fn ext(&self, lane: usize) -> Ext {
        Ext::from([self.get(lane), self.get(lane + 1)])
    }
}

/// Has the processor start to fetch an item that is read soon, if there is one at that place.
#[inline(always)]
pub fn prefetch<T>(items: &[T], place: usize) {
    #[cfg(target_arch = "x86_64")]
    items.get(place).into_iter().for_each(x86::prefetch);
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, place);
}

/// The two lanes of an element of the extension.
#[inline]
pub fn words(value: Ext) -> [u64; 2] {
    coordinates(value).map(|half| half.as_canonical_u64())
}

/// One level's arithmetic. Holding a value of the type shows that the processor has the level.
pub trait Lanes: Copy {
    type Vector: Copy;
    /// A sum of at most [`MOST_TERMS`] products that is not yet reduced.
    type Sum: Copy;

    fn load(self, line: &Line) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> Line;
    fn splat(self, value: u64) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn no_terms(self) -> Self::Sum;
    fn add_term(self, sum: Self::Sum, a: Self::Vector, factor: &Factor) -> Self::Sum;
    fn total(self, sum: Self::Sum) -> Self::Vector;

    #[inline(always)]
    fn scale(self, a: Self::Vector, factor: &Factor) -> Self::Vector {
        self.total(self.add_term(self.no_terms(), a, factor))
    }
}

/// A hot loop. `run`, and all that it passes `lanes` to, must be `#[inline(always)]` and use no closure for
/// arithmetic: only then is it compiled with the level's instructions.
pub trait Kernel: Sized {
    type Output;

    fn run<L: Lanes>(self, lanes: L) -> Self::Output;

    fn dispatch(self) -> Self::Output {
        self.dispatch_at(Level::chosen())
    }

    /// Runs at `level`, or at the best available if that is lower.
    fn dispatch_at(self, level: Level) -> Self::Output {
        match level {
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 | Level::Avx512 => x86::dispatch(self, level),
            _ => self.run(Portable),
        }
    }
}

#[derive(Clone, Copy)]
struct Portable;

impl Portable {
    #[inline(always)]
    fn each(mut a: Line, b: Line, operation: impl Fn(Val, Val) -> Val) -> Line {
        for lane in 0..LANES {
            a.0[lane] = operation(a.get(lane), b.get(lane)).as_canonical_u64();
        }
        a
    }
}

impl Lanes for Portable {
    type Vector = Line;
    type Sum = Line;

    #[inline(always)]
    fn load(self, line: &Line) -> Line {
        *line
    }

    #[inline(always)]
    fn store(self, vector: Line) -> Line {
        vector
    }

    #[inline(always)]
    fn splat(self, value: u64) -> Line {
        Line([value; LANES])
    }

    #[inline(always)]
    fn add(self, a: Line, b: Line) -> Line {
        Self::each(a, b, |a, b| a + b)
    }

    #[inline(always)]
    fn sub(self, a: Line, b: Line) -> Line {
        Self::each(a, b, |a, b| a - b)
    }

    #[inline(always)]
    fn mul(self, a: Line, b: Line) -> Line {
        Self::each(a, b, |a, b| a * b)
    }

    #[inline(always)]
    fn no_terms(self) -> Line {
        Line::ZERO
    }

    #[inline(always)]
    fn add_term(self, sum: Line, a: Line, factor: &Factor) -> Line {
        self.add(sum, self.scale(a, factor))
    }

    #[inline(always)]
    fn total(self, sum: Line) -> Line {
        sum
    }

    #[inline(always)]
    fn scale(self, a: Line, factor: &Factor) -> Line {
        self.mul(a, Line([factor.value().as_canonical_u64(); LANES]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::masks::{Masks, Purpose};

    struct Operations(Line, Line);

    impl Kernel for Operations {
        type Output = [Line; 5];

        #[inline(always)]
        fn run<L: Lanes>(self, l: L) -> [Line; 5] {
            let (a, b) = (l.load(&self.0), l.load(&self.1));
            let (mut sum, factor) = (l.no_terms(), Factor::new(self.0.get(0)));
            for _ in 0..MOST_TERMS {
                sum = l.add_term(sum, b, &factor);
            }
            [
                l.store(l.add(a, b)),
                l.store(l.sub(a, b)),
                l.store(l.mul(a, b)),
                l.store(l.scale(b, &factor)),
                l.store(l.total(sum)),
            ]
        }
    }

    #[test]
    fn every_level_agrees_with_whole_numbers_at_each_carry() {
        let p = Val::ORDER_U64;
        let near = |value: u64| [value - 1, value, value + 1];
        let edges = [
            1,
            1 << 24,
            1 << 31,
            1 << 32,
            1 << 33,
            1 << 48,
            1 << 63,
            p - (1 << 32),
            p - 2,
        ];
        let mut values: Vec<u64> = edges.into_iter().flat_map(near).collect();
        let random = Masks([1; 32]).stream(Purpose::Rows, 0, 0).lines(24);
        values.extend(random.iter().flat_map(|line| line.0));
        for level in [Level::Portable, Level::Avx2, Level::Avx512] {
            for (&a, line) in values
                .iter()
                .flat_map(|a| values.as_chunks().0.iter().map(move |b| (a, b)))
            {
                let whole =
                    |operation: fn(u128, u128, u128) -> u128| {
                        Line(line.map(|b| {
                            (operation(a.into(), b.into(), p.into()) % u128::from(p)) as u64
                        }))
                    };
                let expected = [
                    whole(|a, b, _| a + b),
                    whole(|a, b, p| a + p - b),
                    whole(|a, b, _| a * b),
                    whole(|a, b, _| a * b),
                    whole(|a, b, p| a * b % p * MOST_TERMS as u128),
                ];
                assert_eq!(
                    Operations(Line([a; LANES]), Line(*line)).dispatch_at(level),
                    expected
                );
            }
        }
    }
}
