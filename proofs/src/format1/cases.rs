//! A law as choices among linear inequalities.
//!
//! In every row each variable must meet all the claims of one of its cases. Which cases are open to it
//! depends on the row's mode. Each case also holds the variable to its reach, so every variable is a
//! small integer in every row, and the claims mean in the field what they mean in the integers.

use gridseal_control::compiled::{Affine, Interval, Program, Role, Rule, Term};

use super::schedule::Mode;

/// The cases that a variable has in rows of some modes.
pub(crate) struct Branch {
    pub modes: &'static [Mode],
    pub cases: Vec<Vec<Claim>>,
}

/// `sum` lies in `range`.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    /// It has no constant and no common factor, and its first coefficient is positive.
    pub sum: Affine,
    pub range: Interval,
    /// Which ends of the range the law sets. An end that it does not set is merely the furthest that
    /// the sum can get, and need not be enforced exactly.
    pub sets_min: bool,
    pub sets_max: bool,
}

/// `min ≤ sum ≤ max`, as the law states it.
struct Inequality {
    sum: Affine,
    min: Option<i64>,
    max: Option<i64>,
}

const ALL: &[Mode] = &[Mode::Checked, Mode::Anchor, Mode::Start, Mode::Exempt];

/// The branches of variable `index`. Each mode is in exactly one.
pub(crate) fn branches(program: &Program, index: usize) -> Vec<Branch> {
    use Mode::{Anchor, Checked, Exempt, Start};
    let branch = |modes: &'static [Mode], cases: Vec<Vec<Inequality>>| {
        let normaliser = Normaliser {
            program,
            index,
            inputs_in_range: !modes.contains(&Exempt),
        };
        Branch {
            modes,
            cases: cases
                .into_iter()
                .filter_map(|case| normaliser.case(case))
                .collect(),
        }
    };
    let only = |range| vec![vec![own_value(index, range)]];
    let carried = || branch(&[Exempt], vec![Vec::new()]);
    match &program.variables[index].role {
        Role::Input(range) => vec![branch(&[Checked, Anchor, Start], only(*range)), carried()],
        Role::Unreported(rule) if !rule.needs_prev() => {
            vec![branch(ALL, Clamp::of(program, index, rule).cases())]
        }
        Role::Unreported(rule) => vec![
            branch(&[Checked], Clamp::of(program, index, rule).cases()),
            branch(&[Anchor, Start, Exempt], only(Interval { min: 0, max: 0 })),
        ],
        Role::Reported(rule) => {
            let anchored = |initial| Clamp::of(program, index, rule).anchored(initial).cases();
            let mut branches = vec![
                branch(&[Checked], Clamp::of(program, index, rule).cases()),
                carried(),
            ];
            match rule.initial {
                None => branches.push(branch(&[Anchor, Start], anchored(None))),
                initial => branches.extend([
                    branch(&[Anchor], anchored(None)),
                    branch(&[Start], anchored(initial)),
                ]),
            }
            branches
        }
    }
}

fn own_value(index: usize, range: Interval) -> Inequality {
    let sum = Affine {
        terms: vec![(Term::Now(index), 1)],
        ..Affine::default()
    };
    Inequality {
        sum,
        min: Some(range.min),
        max: Some(range.max),
    }
}

/// `left − right`.
fn difference(left: &Affine, right: &Affine) -> Affine {
    let mut terms = left.terms.clone();
    for &(term, coefficient) in &right.terms {
        match terms.binary_search_by_key(&term, |&(term, _)| term) {
            Ok(at) => terms[at].1 -= coefficient,
            Err(at) => terms.insert(at, (term, -coefficient)),
        }
    }
    terms.retain(|&(_, coefficient)| coefficient != 0);
    Affine {
        constant: left.constant - right.constant,
        terms,
        needs_prev: left.needs_prev || right.needs_prev,
    }
}

/// `value − min(max(formula, lower), upper)` lies in `margin`. Without a formula, the value stands for it.
struct Clamp<'a> {
    program: &'a Program,
    value: Affine,
    formula: Option<Affine>,
    lower: Option<&'a Affine>,
    upper: Option<&'a Affine>,
    margin: Interval,
    reported: bool,
}

impl<'a> Clamp<'a> {
    fn of(program: &'a Program, index: usize, rule: &'a Rule) -> Self {
        Self {
            program,
            value: Affine {
                terms: vec![(Term::Now(index), rule.scale)],
                ..Affine::default()
            },
            formula: Some(rule.formula.clone()),
            lower: rule.lower.as_ref(),
            upper: rule.upper.as_ref(),
            margin: rule.margin,
            reported: matches!(program.variables[index].role, Role::Reported(_)),
        }
    }

    /// What is left of the clamp without a step before.
    fn anchored(self, initial: Option<i64>) -> Self {
        let known = |bound: &&Affine| !bound.needs_prev;
        let formula = initial.map(|constant| Affine {
            constant,
            ..Affine::default()
        });
        Self {
            formula,
            lower: self.lower.filter(known),
            upper: self.upper.filter(known),
            ..self
        }
    }

    /// The clamp holds exactly when one of these cases does. With `c` the clamped formula, each case
    /// bounds `value − c` from both sides, through `min(formula, upper) ≤ c ≤ max(formula, lower)` and
    /// `min(lower, upper) ≤ c ≤ upper`.
    ///
    /// The second and third case are the paper's `alpha_upper = 0` and `alpha_lower = 0`.
    fn cases(&self) -> Vec<Vec<Inequality>> {
        let (formula, lower, upper) = (self.formula.as_ref(), self.lower, self.upper);
        if let Some(constant) = self.constant() {
            let clamped = Affine {
                constant,
                ..Affine::default()
            };
            return vec![Vec::from_iter(self.near(Some(&clamped)))];
        }
        let mut cases = vec![vec![
            self.near(formula),
            self.not_above(upper),
            self.not_below(lower),
        ]];
        if formula.is_some() && upper.is_some() {
            cases.push(vec![self.near(upper), self.not_above(formula)]);
        }
        if formula.is_some() && lower.is_some() {
            cases.push(vec![
                self.near(lower),
                self.not_below(formula),
                self.not_above(upper),
            ]);
        }
        if self.bounds_can_cross() {
            cases.push(vec![self.near(upper), self.not_above(lower)]);
        }
        cases
            .into_iter()
            .map(|case| case.into_iter().flatten().collect())
            .collect()
    }

    /// The clamped formula, if it is the same in every row, as an initial value within fixed bounds is.
    fn constant(&self) -> Option<i64> {
        let constant = |affine: &Affine| affine.terms.is_empty().then_some(affine.constant);
        let lower = self.lower.map_or(Some(i64::MIN), constant)?;
        let upper = self.upper.map_or(Some(i64::MAX), constant)?;
        Some(constant(self.formula.as_ref()?)?.max(lower).min(upper))
    }

    /// Stops a value that is past the tolerance, or wrongly rounded.
    fn near(&self, target: Option<&Affine>) -> Option<Inequality> {
        self.compare(target, Some(self.margin.min), Some(self.margin.max))
    }

    /// Stops a skipped upper clamp, and a value put on the upper bound when the formula is not there.
    fn not_above(&self, target: Option<&Affine>) -> Option<Inequality> {
        self.compare(target, None, Some(self.margin.max))
    }

    /// Stops a skipped lower clamp, and a value put on the lower bound when the formula is not there.
    fn not_below(&self, target: Option<&Affine>) -> Option<Inequality> {
        self.compare(target, Some(self.margin.min), None)
    }

    fn compare(
        &self,
        target: Option<&Affine>,
        min: Option<i64>,
        max: Option<i64>,
    ) -> Option<Inequality> {
        Some(Inequality {
            sum: difference(&self.value, target?),
            min,
            max,
        })
    }

    fn bounds_can_cross(&self) -> bool {
        let Some((lower, upper)) = self.lower.zip(self.upper) else {
            return false;
        };
        difference(upper, lower)
            .range(|term| term_range(self.program, term, self.reported))
            .min
            < 0
    }
}

/// The values that a term can have. Outside exempt rows the step's own inputs are in their ranges.
fn term_range(program: &Program, term: Term, inputs_in_range: bool) -> Interval {
    let variable = &program.variables[term.variable()];
    match (term, &variable.role) {
        (Term::Now(_), Role::Input(range)) if inputs_in_range => *range,
        _ => variable.reach,
    }
}

/// Turns a case's inequalities into as few and as narrow claims as say the same.
struct Normaliser<'a> {
    program: &'a Program,
    index: usize,
    inputs_in_range: bool,
}

impl Normaliser<'_> {
    /// `None` if no row can meet the case.
    fn case(&self, inequalities: Vec<Inequality>) -> Option<Vec<Claim>> {
        let reach = own_value(self.index, self.program.variables[self.index].reach);
        let mut claims: Vec<Claim> = Vec::new();
        for inequality in [reach].into_iter().chain(inequalities) {
            let Inequality { sum, min, max } = inequality.reduced();
            let at = claims
                .iter()
                .position(|claim| claim.sum == sum)
                .unwrap_or_else(|| {
                    let range =
                        sum.range(|term| term_range(self.program, term, self.inputs_in_range));
                    claims.push(Claim {
                        sum,
                        range,
                        sets_min: false,
                        sets_max: false,
                    });
                    claims.len() - 1
                });
            let claim = &mut claims[at];
            claim.range.min = claim.range.min.max(min.unwrap_or(i64::MIN));
            claim.range.max = claim.range.max.min(max.unwrap_or(i64::MAX));
            claim.sets_min |= min.is_some();
            claim.sets_max |= max.is_some();
        }
        claims
            .iter()
            .all(|claim| claim.range.min <= claim.range.max)
            .then_some(claims)
    }
}

impl Inequality {
    /// The same condition on integers, with the sum in the form of [`Claim::sum`].
    fn reduced(self) -> Self {
        let Self {
            sum: Affine {
                constant, terms, ..
            },
            min,
            max,
        } = self;
        let (mut min, mut max) = (min.map(|min| min - constant), max.map(|max| max - constant));
        let mut divisor = terms
            .iter()
            .fold(0, |divisor, &(_, coefficient)| {
                gcd(divisor, coefficient.abs())
            })
            .max(1);
        min = min.map(|min| -(-min).div_euclid(divisor));
        max = max.map(|max| max.div_euclid(divisor));
        if terms
            .first()
            .is_some_and(|&(_, coefficient)| coefficient < 0)
        {
            (divisor, min, max) = (-divisor, max.map(|max| -max), min.map(|min| -min));
        }
        let terms = terms
            .into_iter()
            .map(|(term, coefficient)| (term, coefficient / divisor))
            .collect();
        Self {
            sum: Affine {
                terms,
                ..Affine::default()
            },
            min,
            max,
        }
    }
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
