//! Random laws in the whole language, and their text.

use std::fmt::{self, Display};

use gridseal_control::format_fixed;
use rand::RngExt;
use rand_chacha::ChaCha20Rng;

use super::oracle::{Exact, Expr, Grace, Requirement, Signal, Syntax};

const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

pub struct Random {
    pub source: ChaCha20Rng,
    /// The law so far.
    law: Syntax,
}

impl Random {
    pub fn new(source: ChaCha20Rng) -> Self {
        let law = Syntax {
            decimals: 0,
            max_interval: None,
            size: 1,
            inputs: 0,
            signals: Vec::new(),
            requirements: Vec::new(),
        };
        Self { source, law }
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.source.random_range(0..choices.len())]
    }

    pub fn one_in(&mut self, chances: u32) -> bool {
        self.source.random_ratio(1, chances)
    }

    /// A law that may well be too large to compile.
    pub fn law(&mut self) -> Syntax {
        // Small sizes make ties common; large ones need several limbs.
        let (decimals, size) = self.pick(&[(0, 3), (0, 6), (1, 2), (2, 3), (4, 2), (3, 500)]);
        let (max_interval, inputs) = (
            self.pick(&[None, Some(3000), Some(3000)]),
            self.pick(&[1, 2, 3]),
        );
        self.law = Syntax {
            decimals,
            max_interval,
            size,
            inputs,
            signals: Vec::new(),
            requirements: Vec::new(),
        };
        for _ in 0..self.pick(&[0, 1, 2, 3]) {
            let signal = self.signal();
            self.law.signals.push(signal);
        }
        for _ in 0..self.pick(&[1, 2, 3]) {
            let grace = match self.pick(&[0, 1, 2]) {
                0 if max_interval.is_some() => Grace::Milliseconds(self.pick(&[1, 1000, 2500])),
                _ => Grace::Steps(self.pick(&[0, 0, 1, 3])),
            };
            let (when, that) = (self.one_in(2).then(|| self.condition(1)), self.condition(2));
            self.law
                .requirements
                .push(Requirement { when, that, grace });
        }
        self.law.clone()
    }

    fn signal(&mut self) -> Signal {
        let size = Exact::from(self.law.size);
        let mut signal = Signal {
            formula: self.number(2),
            start: None,
            bounds: self.one_in(2).then_some([-size, size]),
            tolerance: None,
        };
        match self.pick(&["plain", "state", "reported"]) {
            "state" => {
                let own = Expr::Name(self.law.inputs + self.law.signals.len());
                let before = Expr::Past("prev", own.into(), self.pick(&[1, 1, 2]));
                let goes_on = Expr::Infix(before.into(), "+", signal.formula.into());
                signal.formula = Expr::Call("if", vec![self.condition(0), goes_on, self.number(0)]);
                (signal.start, signal.bounds) =
                    (Some(Expr::Number(self.constant())), Some([-size, size]));
            }
            "reported" => {
                signal.tolerance = Some(Exact::new(
                    self.pick(&[1, 2, 3]),
                    2 * self.law.units_per_one(),
                ))
            }
            _ => {}
        }
        signal
    }

    /// A multiple of a quarter of the inputs' size.
    fn constant(&mut self) -> Exact {
        Exact::new(self.law.size * self.source.random_range(-4..=4), 4)
    }

    fn number(&mut self, depth: u32) -> Expr {
        let is_sampled = self.law.max_interval.is_some();
        let Some(depth) = depth.checked_sub(1) else {
            return match self.source.random_range(0..8) {
                0 => Expr::Number(self.constant()),
                1 if is_sampled => Expr::Dt,
                _ => Expr::Name(
                    self.source
                        .random_range(0..self.law.inputs + self.law.signals.len()),
                ),
            };
        };
        let operands =
            |this: &mut Self, count| Vec::from_iter((0..count).map(|_| this.number(depth)));
        match self.source.random_range(0..13) {
            0..=2 => Expr::Infix(
                self.number(depth).into(),
                self.pick(&["+", "-", "*", "*"]),
                self.number(depth).into(),
            ),
            3 => Expr::Infix(
                self.number(depth).into(),
                "/",
                Expr::Number(self.pick(&[2, 3, -7]).into()).into(),
            ),
            4 => Expr::Call(self.pick(&["min", "max"]), operands(self, 2)),
            5 if self.one_in(2) => Expr::Call("abs", operands(self, 1)),
            5 => Expr::Call("clamp", operands(self, 3)),
            6 => Expr::Call(
                "if",
                [vec![self.condition(depth)], operands(self, 2)].concat(),
            ),
            7 | 8 => {
                let name = self.pick(&["prev", "prev", "min_over", "max_over", "sum_over"]);
                Expr::Past(name, self.number(depth).into(), self.pick(&[1, 2, 3, 5]))
            }
            9 => {
                let mut corners = Vec::from_iter((0..4).map(|_| self.constant()));
                corners.extend([Exact::new(1, 8), Exact::new(-7, 10)]);
                corners.sort();
                corners.dedup();
                let points = corners.into_iter().map(|x| [x, self.constant()]).collect();
                Expr::Curve(self.number(depth).into(), points)
            }
            10 if is_sampled => Expr::Call("held", vec![self.condition(0)]),
            _ => self.number(depth),
        }
    }

    fn condition(&mut self, depth: u32) -> Expr {
        let less = depth.saturating_sub(1);
        match self.source.random_range(0..7) {
            0 if depth > 0 => Expr::Infix(
                self.condition(less).into(),
                self.pick(&["and", "or"]),
                self.condition(less).into(),
            ),
            1 if depth > 0 => Expr::Call("not", vec![self.condition(less)]),
            2 => Expr::Chain(
                [(); 3].map(|()| self.number(less)).into(),
                [(); 2].map(|()| self.pick(&COMPARISONS[..2])),
            ),
            _ => Expr::Infix(
                self.number(depth).into(),
                self.pick(&COMPARISONS),
                self.number(less).into(),
            ),
        }
    }
}

/// A number with at most six places.
fn decimal(number: Exact) -> String {
    let millionths = number * 1_000_000;
    assert!(millionths.is_integer());
    format_fixed(millionths.to_integer() as i64, 6)
}

impl Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "({})", decimal(*number)),
            Self::Name(place) => write!(f, "x{place}"),
            Self::Dt => write!(f, "dt"),
            Self::Infix(left, operator, right) => write!(f, "({left} {operator} {right})"),
            Self::Call(name, operands) => write!(
                f,
                "({name}({}))",
                Vec::from_iter(operands.iter().map(Self::to_string)).join(", ")
            ),
            Self::Chain(sides, [first, second]) => write!(
                f,
                "({} {first} {} {second} {})",
                sides[0], sides[1], sides[2]
            ),
            Self::Past(name, of, steps) => write!(f, "{name}({of}, {steps})"),
            Self::Curve(x, points) => {
                let points = points
                    .iter()
                    .map(|[x, y]| format!(", [{}, {}]", decimal(*x), decimal(*y)));
                write!(f, "curve({x}{})", String::from_iter(points))
            }
        }
    }
}

impl Display for Syntax {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "name = 'random'\ndecimals = {}", self.decimals)?;
        self.max_interval
            .iter()
            .try_for_each(|time| writeln!(f, "max_interval = '{time}ms'"))?;
        (0..self.inputs)
            .try_for_each(|place| writeln!(f, "inputs.x{place} = [-{0}, {0}]", self.size))?;
        for (place, signal) in (self.inputs..).zip(&self.signals) {
            writeln!(
                f,
                "[[signal]]\nname = 'x{place}'\nformula = '{}'",
                signal.formula
            )?;
            signal
                .start
                .iter()
                .try_for_each(|start| writeln!(f, "start = '{start}'"))?;
            (signal.bounds.iter())
                .try_for_each(|[lower, upper]| writeln!(f, "lower = {lower}\nupper = {upper}"))?;
            match signal.tolerance {
                Some(tolerance) => writeln!(f, "tolerance = {}", decimal(tolerance))?,
                None => writeln!(f, "reported = false")?,
            }
        }
        for (place, requirement) in self.requirements.iter().enumerate() {
            writeln!(
                f,
                "[[require]]\nname = 'r{place}'\nthat = '{}'",
                requirement.that
            )?;
            requirement
                .when
                .iter()
                .try_for_each(|when| writeln!(f, "when = '{when}'"))?;
            match requirement.grace {
                Grace::Steps(steps) => writeln!(f, "grace = {steps}")?,
                Grace::Milliseconds(time) => writeln!(f, "grace = '{time}ms'")?,
            }
        }
        Ok(())
    }
}
