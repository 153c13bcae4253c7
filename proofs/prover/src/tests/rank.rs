//! Gaussian elimination.

use gridseal_protocol::{Field, PrimeCharacteristicRing, PrimeField64, Val};

use crate::lanes::{Kernel, LANES, Lanes, Line};

/// `row − factor·pivot`, in place.
struct Eliminate<'a>(&'a mut [Line], &'a [Line], Val);

impl Kernel for Eliminate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let factor = l.splat(self.2.as_canonical_u64());
        for (line, pivot) in self.0.iter_mut().zip(self.1) {
            *line = l.store(l.sub(l.load(line), l.mul(l.load(pivot), factor)));
        }
    }
}

/// The length of the vectors that `view` gives, and the dimension of the affine space that they fill.
///
/// Each must be an affine function of fresh random values. So the first that adds no dimension shows, but for a
/// chance of `2^-64`, that there are no more.
pub fn span(mut view: impl FnMut() -> Vec<Val>) -> (usize, usize) {
    let origin = view();
    let cell = |row: &[Line], place: usize| row[place / LANES].get(place % LANES);
    let mut pivots: Vec<(usize, Val, Vec<Line>)> = Vec::new();
    loop {
        let difference: Vec<Val> = view().iter().zip(&origin).map(|(&a, &b)| a - b).collect();
        let mut row: Vec<Line> = difference.chunks(LANES).map(Line::new).collect();
        for (place, inverse, pivot) in &pivots {
            let (factor, first) = (cell(&row, *place) * *inverse, place / LANES);
            Eliminate(&mut row[first..], &pivot[first..], factor).dispatch();
        }
        match (0..origin.len()).find(|&place| cell(&row, place) != Val::ZERO) {
            Some(place) => pivots.push((place, cell(&row, place).inverse(), row)),
            None => return (origin.len(), pivots.len()),
        }
    }
}
