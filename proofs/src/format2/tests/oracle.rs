//! The meaning of a law in exact rationals, straight from its syntax. It shares nothing with the compiler.

use num_traits::{Signed, Zero};

pub type Exact = num_rational::Ratio<i128>;

#[derive(Clone, Debug)]
pub enum Expr {
    Number(Exact),
    /// An input or a signal, by its place.
    Name(usize),
    Dt,
    /// An operator between two operands.
    Infix(Box<Expr>, &'static str, Box<Expr>),
    /// A function, or `not`.
    Call(&'static str, Vec<Expr>),
    /// Two comparisons in a chain.
    Chain(Box<[Expr; 3]>, [&'static str; 2]),
    /// `prev`, `min_over`, `max_over` or `sum_over`.
    Past(&'static str, Box<Expr>, usize),
    Curve(Box<Expr>, Vec<[Exact; 2]>),
}

#[derive(Clone, Debug)]
pub struct Signal {
    pub formula: Expr,
    pub start: Option<Expr>,
    pub bounds: Option<[Exact; 2]>,
    /// A reported signal has one.
    pub tolerance: Option<Exact>,
}

#[derive(Clone, Copy, Debug)]
pub enum Grace {
    Steps(usize),
    Milliseconds(i64),
}

#[derive(Clone, Debug)]
pub struct Requirement {
    pub when: Option<Expr>,
    pub that: Expr,
    pub grace: Grace,
}

#[derive(Clone, Debug)]
pub struct Syntax {
    pub decimals: u32,
    /// In milliseconds.
    pub max_interval: Option<i64>,
    /// Each input lies between this and its negative.
    pub size: i128,
    pub inputs: usize,
    pub signals: Vec<Signal>,
    pub requirements: Vec<Requirement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub is_anchor: bool,
    pub is_violation: bool,
    pub broken: u64,
}

/// The steps since the last anchor. `None` stands for a value that reads further back.
pub struct Oracle<'a> {
    law: &'a Syntax,
    rows: Vec<(i64, Vec<Option<Exact>>)>,
}

fn truth(holds: bool) -> Exact {
    i128::from(holds).into()
}

impl Expr {
    fn is_literal(&self) -> bool {
        match self {
            Self::Number(_) => true,
            Self::Infix(left, _, right) => left.is_literal() && right.is_literal(),
            _ => false,
        }
    }
}

impl Syntax {
    pub fn units_per_one(&self) -> i128 {
        10_i128.pow(self.decimals)
    }

    fn round(&self, value: Exact) -> Exact {
        (value * self.units_per_one() + Exact::new(1, 2)).floor() / self.units_per_one()
    }
}

impl<'a> Oracle<'a> {
    pub fn new(law: &'a Syntax) -> Self {
        Self {
            law,
            rows: Vec::new(),
        }
    }

    /// Makes the next step an anchor.
    pub fn forget(&mut self) {
        self.rows.clear();
    }

    /// Judges a step. `report` gives a reported signal's value, when told what the law expects of it.
    pub fn step(
        &mut self,
        time: i64,
        inputs: &[Exact],
        mut report: impl FnMut(Exact) -> Exact,
    ) -> Outcome {
        let (law, last) = (self.law, self.rows.last().map(|row| row.0));
        if law
            .max_interval
            .zip(last)
            .is_some_and(|(longest, last)| time - last > longest)
        {
            self.forget();
        }
        self.rows
            .push((time, inputs.iter().copied().map(Some).collect()));
        let at = self.rows.len() - 1;
        let mut is_off = inputs.iter().any(|input| input.abs() > law.size.into());
        for signal in &law.signals {
            let clamp = |value: Exact| {
                signal
                    .bounds
                    .map_or(value, |[lower, upper]| value.clamp(lower, upper))
            };
            let formula = self
                .value(&signal.formula, at)
                .or_else(|| self.value(signal.start.as_ref()?, at));
            let value = match signal.tolerance {
                None => formula.map(|formula| law.round(clamp(formula))),
                Some(tolerance) => {
                    let value = report(law.round(clamp(formula.unwrap_or_default())));
                    is_off |= (value - clamp(formula.unwrap_or(value))).abs() > tolerance;
                    Some(value)
                }
            };
            self.rows[at].1.push(value);
        }
        let broken = law
            .requirements
            .iter()
            .enumerate()
            .map(|(place, own)| u64::from(self.breaks(own, at)) << place);
        let broken = broken.sum();
        Outcome {
            is_anchor: at == 0,
            is_violation: is_off || broken != 0,
            broken,
        }
    }

    fn breaks(&self, requirement: &Requirement, at: usize) -> bool {
        let is_unmet = |at: usize| {
            let applies = requirement
                .when
                .as_ref()
                .map_or(Some(truth(true)), |when| self.value(when, at));
            (applies, self.value(&requirement.that, at)) == (Some(truth(true)), Some(truth(false)))
        };
        let since = (0..=at).rev().take_while(|&at| is_unmet(at)).last();
        since.is_some_and(|since| match requirement.grace {
            Grace::Steps(steps) => at - since >= steps,
            Grace::Milliseconds(time) => self.rows[at].0 - self.rows[since].0 >= time,
        })
    }

    fn seconds(&self, from: usize, to: usize) -> Exact {
        Exact::new((self.rows[to].0 - self.rows[from].0).into(), 1000)
    }

    fn all(&self, operands: &[Expr], at: usize) -> Option<Vec<Exact>> {
        operands
            .iter()
            .map(|operand| self.value(operand, at))
            .collect()
    }

    fn value(&self, expr: &Expr, at: usize) -> Option<Exact> {
        Some(match expr {
            Expr::Number(number) => *number,
            Expr::Name(place) => self.rows[at].1[*place]?,
            Expr::Dt => self.seconds(at.checked_sub(1)?, at),
            Expr::Infix(left, operator, right) => {
                let exact = infix(self.value(left, at)?, operator, self.value(right, at)?);
                let is_rounded = *operator == "*" && !left.is_literal() && !right.is_literal();
                if is_rounded {
                    self.law.round(exact)
                } else {
                    exact
                }
            }
            Expr::Chain(sides, [first, second]) => {
                let sides = self.all(&sides[..], at)?;
                infix(sides[0], first, sides[1]) * infix(sides[1], second, sides[2])
            }
            Expr::Call("held", operands) => {
                self.value(&operands[0], at)?;
                let since = (0..=at)
                    .rev()
                    .take_while(|&at| self.value(&operands[0], at) == Some(truth(true)))
                    .last();
                self.seconds(since.unwrap_or(at), at)
            }
            Expr::Call(name, operands) => match (*name, &self.all(operands, at)?[..]) {
                ("not", [of]) => truth(of.is_zero()),
                ("abs", [of]) => of.abs(),
                ("min", [left, right]) => *left.min(right),
                ("max", [left, right]) => *left.max(right),
                ("clamp", [of, lower, upper]) => *of.max(lower).min(upper),
                ("if", [condition, then, otherwise]) => {
                    *if condition.is_zero() { otherwise } else { then }
                }
                _ => unreachable!("{name}"),
            },
            Expr::Past("prev", of, steps) => self.value(of, at.checked_sub(*steps)?)?,
            Expr::Past(name, of, steps) => {
                let values = ((at + 1).checked_sub(*steps)?..=at).map(|at| self.value(of, at));
                let values = values.collect::<Option<Vec<_>>>()?.into_iter();
                match *name {
                    "min_over" => values.min()?,
                    "max_over" => values.max()?,
                    _ => values.sum(),
                }
            }
            Expr::Curve(x, points) => {
                let x = self.value(x, at)?;
                let rise = |pair: &[[Exact; 2]]| {
                    let [[x0, y0], [x1, y1]] = [pair[0], pair[1]];
                    (x.clamp(x0, x1) - x0) * (y1 - y0) / (x1 - x0)
                };
                self.law
                    .round(points[0][1] + points.windows(2).map(rise).sum::<Exact>())
            }
        })
    }
}

fn infix(left: Exact, operator: &str, right: Exact) -> Exact {
    match operator {
        "+" => left + right,
        "-" => left - right,
        "*" => left * right,
        "/" => left / right,
        "<" => truth(left < right),
        "<=" => truth(left <= right),
        ">" => truth(left > right),
        ">=" => truth(left >= right),
        "==" => truth(left == right),
        "!=" => truth(left != right),
        "and" => truth(!left.is_zero() && !right.is_zero()),
        "or" => truth(!left.is_zero() || !right.is_zero()),
        _ => unreachable!("{operator}"),
    }
}
