//! Inequalities on integers, and choices among them.
//!
//! A cell is a field element, and an inequality means nothing of those. So each cell first gets a claim
//! that *bounds* it, or equals a polynomial in cells that have bounds. Any other claim comes with the values
//! that its sum can possibly have, and [`Word::cannot_wrap`] shows that limbs can equal the sum in the field
//! only if they do in the integers.

use super::limbs::SLACK;
use super::linear::{Bounds, Linear};

/// The order of the field.
pub const ORDER: i128 = 0xffff_ffff_0000_0001;

/// `min ≤ sum ≤ max`.
#[derive(Clone, Debug)]
pub struct Claim {
    sum: Linear,
    /// What the sum can be, whether or not the claim holds.
    possible: Bounds,
    min: Option<i128>,
    max: Option<i128>,
    /// Whether this is what makes a cell a small integer, so that `possible` is not yet known of it.
    bounding: bool,
}

/// A claim as an equation: `sign · (sum − origin)` is a sum of limbs.
#[derive(Clone, Debug)]
pub struct Word {
    pub sum: Linear,
    pub origin: i128,
    pub sign: i128,
    /// The limbs reach from 0 to this.
    pub span: i128,
    /// Whether they reach no further. If not, they may reach up to [`SLACK`] further.
    pub exact: bool,
    /// A flag that, when 0, adds one more than the limbs reach, so that the claim is `sum < 0` instead.
    pub unless_negative: Option<Linear>,
    /// What `sign · (sum − origin)` can be.
    pub possible: Bounds,
}

/// Claims that hold together.
pub type Case = Vec<Word>;

/// In the rows where `when` is 1, one of the cases holds.
#[derive(Clone, Debug)]
pub struct Branch {
    /// A sum of public columns. Over a choice's branches these add up to 1.
    pub when: Linear,
    pub cases: Vec<Case>,
}

/// Branches whose cases share limb columns.
#[derive(Clone, Debug)]
pub struct Choice {
    pub name: String,
    pub branches: Vec<Branch>,
}

impl Claim {
    /// A claim on a sum that is known to lie in `possible`.
    pub fn new(sum: Linear, possible: Bounds, min: Option<i128>, max: Option<i128>) -> Self {
        Self {
            sum,
            possible,
            min,
            max,
            bounding: false,
        }
    }

    /// Makes `cell` an integer within `bounds`.
    pub fn bounding(cell: &Linear, bounds: Bounds) -> Self {
        Self {
            max: Some(bounds.max),
            ..Self::roughly_bounding(cell, bounds)
        }
    }

    /// Makes `cell` an integer within `bounds`, or up to [`SLACK`] above. That needs no table of its own.
    pub fn roughly_bounding(cell: &Linear, bounds: Bounds) -> Self {
        Self {
            bounding: true,
            ..Self::new(cell.clone(), bounds, Some(bounds.min), None)
        }
    }

    /// Makes `cell` an integer near `bounds`, where it is about to be multiplied by `factor`. Also gives what
    /// it can then be.
    pub fn bounding_for(cell: &Linear, bounds: Bounds, factor: i128) -> (Self, Bounds) {
        match factor.saturating_mul(SLACK) < 1 << 60 {
            true => (
                Self::roughly_bounding(cell, bounds),
                Bounds::new(bounds.min, bounds.max + SLACK),
            ),
            false => (Self::bounding(cell, bounds), bounds),
        }
    }

    /// The same condition on integers, with the sum [reduced](Linear::reduced).
    fn reduced(self) -> Self {
        let (sum, factor) = self.sum.reduced();
        let (constant, size) = (self.sum.constant, factor.abs());
        let ends = |min: Option<i128>, max: Option<i128>| {
            let min = min.map(|min| -constant.saturating_sub(min).div_euclid(size));
            let max = max.map(|max| max.saturating_sub(constant).div_euclid(size));
            match factor > 0 {
                true => (min, max),
                false => (max.map(i128::saturating_neg), min.map(i128::saturating_neg)),
            }
        };
        let (least, most) = ends(Some(self.possible.min), Some(self.possible.max));
        let (min, max) = ends(self.min, self.max);
        let possible = Bounds::new(least.unwrap_or_default(), most.unwrap_or_default());
        Self {
            sum,
            possible,
            min,
            max,
            bounding: self.bounding,
        }
    }

    fn allowed(&self) -> Bounds {
        let Bounds { min, max } = self.possible;
        Bounds::new(
            self.min.map_or(min, |own| own.max(min)),
            self.max.map_or(max, |own| own.min(max)),
        )
    }

    /// Counts from an end that must be enforced. `None` if the claim always holds.
    fn word(self) -> Option<Word> {
        let allowed = self.allowed();
        let sets_min = self.bounding || allowed.min > self.possible.min;
        let sets_max = (self.bounding && self.max.is_some()) || allowed.max < self.possible.max;
        let (origin, sign) = if sets_min {
            (allowed.min, 1)
        } else {
            (allowed.max, -1)
        };
        (sets_min || sets_max).then(|| Word {
            sum: self.sum,
            origin,
            sign,
            span: allowed.max.saturating_sub(allowed.min),
            exact: sets_min && sets_max,
            unless_negative: None,
            possible: (self.possible.plus(Bounds::point(origin.saturating_neg())))
                .times(Bounds::point(sign)),
        })
    }
}

/// As few and as narrow words as say the same as `claims`; `None` if no row can meet them all.
pub fn case(claims: impl IntoIterator<Item = Claim>) -> Option<Case> {
    let mut merged: Vec<Claim> = Vec::new();
    for claim in claims.into_iter().map(Claim::reduced) {
        let Some(known) = merged.iter_mut().find(|known| known.sum == claim.sum) else {
            merged.push(claim);
            continue;
        };
        debug_assert!(!claim.bounding, "a cell is bounded before it is used");
        known.min = known.min.max(claim.min);
        known.max = known.max.into_iter().chain(claim.max).min();
    }
    let can_hold = |claim: &Claim| claim.allowed().min <= claim.allowed().max;
    (merged.iter().all(can_hold)).then(|| merged.into_iter().filter_map(Claim::word).collect())
}

impl Word {
    /// `sum ≥ 0` where `flag` is 1, and `sum < 0` where it is 0.
    pub fn sign_of(sum: Linear, possible: Bounds, flag: Linear) -> Self {
        let span = possible.max.max(-1 - possible.min);
        Self {
            sum,
            origin: 0,
            sign: 1,
            span,
            exact: false,
            unless_negative: Some(flag),
            possible: possible.plus(Bounds::new(0, span.saturating_add(SLACK + 1))),
        }
    }

    /// Whether the word and any sum of its limbs differ by less than the field's order.
    pub fn cannot_wrap(&self) -> bool {
        let reach = self.span.saturating_add(if self.exact { 0 } else { SLACK });
        reach <= i64::MAX.into()
            && self.possible.max < ORDER
            && reach.saturating_sub(self.possible.min) < ORDER
    }
}

impl Branch {
    /// Cases that no row can meet are left out.
    pub fn new(when: Linear, cases: impl IntoIterator<Item = Vec<Claim>>) -> Self {
        Self {
            when,
            cases: cases.into_iter().filter_map(case).collect(),
        }
    }
}

impl Choice {
    pub fn cases(&self) -> impl Iterator<Item = &Case> {
        self.branches.iter().flat_map(|branch| &branch.cases)
    }

    /// Whether every row meets the one same case.
    pub fn is_plain(&self) -> bool {
        matches!(&self.branches[..], [branch] if branch.cases.len() == 1)
    }
}
