//! Range checks: a number from 0 to `span` as a weighted sum of limbs, each looked up in a small table.

/// A limb takes the values from 0 to `max`, and counts `weight` times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limb {
    pub weight: i64,
    pub max: i64,
}

/// Limbs, heaviest first, whose sums are exactly the numbers from 0 to `span`.
///
/// All but the last take `base` values. The last takes what is left, in a table of its own size.
pub(crate) fn exactly(mut span: i64, base: i64) -> Vec<Limb> {
    let mut limbs = Vec::new();
    while span >= 2 * base - 1 {
        let weight = (span + 1) / base;
        limbs.push(Limb {
            weight,
            max: base - 1,
        });
        span -= weight * (base - 1);
    }
    limbs.extend((span > 0).then_some(Limb {
        weight: 1,
        max: span,
    }));
    limbs
}

/// Limbs, heaviest first, whose sums are the numbers from 0 to a little over `span`. All take `base` values.
pub(crate) fn at_least(mut span: i64, base: i64) -> Vec<Limb> {
    let mut limbs = Vec::new();
    while span > 0 {
        let weight = span / base + 1;
        limbs.push(Limb {
            weight,
            max: base - 1,
        });
        span = weight - 1;
    }
    limbs
}

/// The largest sum of `limbs`.
pub(crate) fn span(limbs: &[Limb]) -> i128 {
    limbs
        .iter()
        .map(|limb| i128::from(limb.weight) * i128::from(limb.max))
        .sum()
}

/// The limbs' values for `number`, each as large as it can be in turn.
pub(crate) fn split(limbs: &[Limb], mut number: i64) -> impl Iterator<Item = i64> {
    limbs.iter().map(move |limb| {
        let value = (number / limb.weight).min(limb.max);
        number -= value * limb.weight;
        value
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_reaches(limbs: &[Limb], numbers: impl Iterator<Item = i64>) {
        for number in numbers {
            let values: Vec<_> = split(limbs, number).collect();
            assert!(
                values
                    .iter()
                    .zip(limbs)
                    .all(|(value, limb)| (0..=limb.max).contains(value))
            );
            assert_eq!(
                values
                    .iter()
                    .zip(limbs)
                    .map(|(value, limb)| value * limb.weight)
                    .sum::<i64>(),
                number,
                "{limbs:?}"
            );
        }
    }

    #[test]
    fn exact_limbs_reach_every_number_of_the_span_and_none_beyond() {
        for base in [2, 4, 16] {
            for wanted in 0..300 {
                let limbs = exactly(wanted, base);
                assert_eq!(span(&limbs), wanted.into());
                assert_reaches(&limbs, 0..=wanted);
                assert_reaches(&at_least(wanted, base), 0..=wanted);
            }
        }
    }

    #[test]
    fn the_widest_spans_do_not_overflow() {
        for base in [2, 128, 1 << 16] {
            let wanted = (1 << 62) + 12345;
            assert_eq!(span(&exactly(wanted, base)), wanted.into());
            assert!(span(&at_least(wanted, base)) - i128::from(wanted) <= 64 * i128::from(base));
            for limbs in [exactly(wanted, base), at_least(wanted, base)] {
                assert_reaches(&limbs, [0, 1, wanted / 3, wanted - 1, wanted].into_iter());
            }
        }
    }
}
