//! The functions of the language, and what each takes.

use num_rational::BigRational;
use num_traits::ToPrimitive;

use super::expression::{Expr, Fold};
use super::fault::Fault;
use super::formula::Formula;
use crate::wording::suggestion;

/// The most steps that one `prev` or `…_over` reaches back.
pub(super) const MAX_HISTORY: usize = 4096;
const MAX_POINTS: usize = 32;

/// Each function with a call that shows its arguments.
const FUNCTIONS: [(&str, &str); 11] = [
    ("abs", "abs(x)"),
    ("clamp", "clamp(x, lowest, highest)"),
    ("curve", "curve(x, [x1, y1], [x2, y2], …)"),
    ("held", "held(condition)"),
    ("if", "if(condition, then, otherwise)"),
    ("max", "max(a, b, …)"),
    ("max_over", "max_over(x, steps)"),
    ("min", "min(a, b, …)"),
    ("min_over", "min_over(x, steps)"),
    ("prev", "prev(x) or prev(x, steps)"),
    ("sum_over", "sum_over(x, steps)"),
];

pub(super) enum Argument {
    Value(Expr),
    Point([Expr; 2]),
}

pub(super) fn call(name: &str, arguments: Vec<Argument>) -> Result<Expr, Fault> {
    let Some((_, usage)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
        let hint = suggestion(name, FUNCTIONS.iter().map(|(known, _)| *known));
        return Err(Fault::UnknownFunction {
            name: name.into(),
            hint,
        });
    };
    let misused = || Fault::Arguments {
        name: name.into(),
        usage,
    };
    let (mut values, mut points) = (Vec::new(), Vec::new());
    for argument in arguments {
        match argument {
            Argument::Value(value) if points.is_empty() => values.push(value),
            Argument::Point(point) if name == "curve" => points.push(point),
            _ => return Err(misused()),
        }
    }
    let count = values.len();
    let mut values = values.into_iter();
    let mut next = || values.next().ok_or_else(misused);
    let mut over = |fold| Ok(Expr::Over(fold, Box::new(next()?), steps(name, &next()?)?));
    match (name, count) {
        ("min_over", 2) => over(Fold::Min),
        ("max_over", 2) => over(Fold::Max),
        ("sum_over", 2) => over(Fold::Sum),
        ("prev", 1) => Ok(Expr::Prev(Box::new(next()?), 1)),
        ("prev", 2) => Ok(Expr::Prev(Box::new(next()?), steps(name, &next()?)?)),
        ("abs", 1) => Ok(Expr::Abs(Box::new(next()?))),
        ("held", 1) => Ok(Expr::Held(Box::new(condition(name, next()?)?))),
        ("if", 3) => {
            let parts = [condition(name, next()?)?, next()?, next()?];
            Ok(Expr::If(Box::new(parts)))
        }
        ("clamp", 3) => Ok(Expr::Min(vec![Expr::Max(vec![next()?, next()?]), next()?])),
        ("curve", 1) if points.len() >= 2 => Ok(Expr::Curve(Box::new(next()?), curve(&points)?)),
        ("min", 1..) => Ok(Expr::Min(values.collect())),
        ("max", 1..) => Ok(Expr::Max(values.collect())),
        _ => Err(misused()),
    }
}

/// A variable alone counts as true where it is not 0, as a switch does.
pub(super) fn needs_condition(user: &str, expr: &Expr) -> Result<(), Fault> {
    match expr.is_condition(&|_| true) {
        true => Ok(()),
        false => Err(Fault::NoCondition(user.into())),
    }
}

fn condition(user: &str, expr: Expr) -> Result<Expr, Fault> {
    needs_condition(user, &expr).map(|()| expr)
}

fn steps(name: &str, count: &Expr) -> Result<usize, Fault> {
    let count = Formula::number(count)?.filter(BigRational::is_integer);
    let count = count.and_then(|count| count.to_integer().to_usize());
    (count.filter(|count| (1..=MAX_HISTORY).contains(count))).ok_or_else(|| Fault::Steps {
        name: name.into(),
        most: MAX_HISTORY,
    })
}

fn curve(written: &[[Expr; 2]]) -> Result<Vec<[BigRational; 2]>, Fault> {
    if written.len() > MAX_POINTS {
        return Err(Fault::TooManyPoints(MAX_POINTS));
    }
    let number = |expr| Formula::number(expr)?.ok_or(Fault::MovingPoint);
    let mut points = Vec::new();
    for [x, y] in written {
        points.push([number(x)?, number(y)?]);
    }
    // Settings often let two corners meet, as in a curve with no deadband.
    points.dedup();
    match points.is_sorted_by(|left, right| left[0] < right[0]) {
        true => Ok(points),
        false => Err(Fault::UnsortedPoints),
    }
}
