//! What can be wrong with one expression.

use super::compile::SMALLER;

/// Its text completes a sentence that begins with the expression, and gives the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("has a \"{found}\" without its \"{missing}\"")]
    Unpaired { found: char, missing: char },
    #[error("has a comma; write numbers with a decimal point")]
    Comma,
    #[error("has a power; write it as a product, such as v * v")]
    Power,
    #[error("has a single \"=\"; compare with ==, <= or >=")]
    SingleEquals,
    #[error("has {0:?}; write and, or, not")]
    LogicSign(char),
    #[error("has a \"%\"; write 5 % as 0.05")]
    Percent,
    #[error("needs +, -, * or / before {0:?}")]
    NoOperator(char),
    #[error("has {0:?} where a number or a name belongs")]
    NoOperand(char),
    #[error("ends where a number or a name belongs")]
    EndsEarly,
    #[error("has {0:?}, which is not a number")]
    BadNumber(String),
    #[error("must be a finite number")]
    NotConstant,

    #[error("defines {0} by itself; did you mean prev({0})?")]
    SelfReference(String),
    #[error("uses {0} before it is defined; move {0} up, or use prev({0})")]
    DefinedLater(String),
    #[error("uses {name:?}, which is no input or signal; {hint}")]
    UnknownName { name: String, hint: String },
    #[error("calls {name}(), which is no function; {hint}")]
    UnknownFunction { name: String, hint: String },
    #[error("calls {name}() with the wrong arguments; write {usage}")]
    Arguments { name: String, usage: &'static str },
    #[error("gives `{0}` a number where it needs a condition; compare it, as in p > 0.05")]
    NoCondition(String),
    #[error("needs a whole number of steps from 1 to {most} in {name}()")]
    Steps { name: String, most: usize },
    #[error(
        "uses {0}, which needs the steps' times; add a line such as `max_interval = \"30s\"` above the first table"
    )]
    NeedsTime(String),
    #[error("divides by a variable; multiply the other side instead")]
    DividesByVariable,
    #[error("divides by zero")]
    DividesByZero,

    #[error("has a point that is not written as [x, y]")]
    BadPoint,
    #[error("has a curve with a point that is not constant; shift its x instead")]
    MovingPoint,
    #[error(
        "has a curve whose points do not rise in x; put them in order, and use if() for a jump"
    )]
    UnsortedPoints,

    // A proof file brings its own law, so these bound the work of reading one.
    #[error("has a curve of more than {0} points")]
    TooManyPoints(usize),
    #[error("nests more than {0} parentheses; flatten it")]
    DeepParentheses(usize),
    #[error("nests more than {0} functions; name a part of it as a signal")]
    DeepCalls(usize),
    #[error("has a number of more than 300 digits; shorten it")]
    LongNumber,
    #[error("takes too much arithmetic; multiply its numbers out")]
    TooMuchArithmetic,
    #[error("takes the law past {0} operations; split the law in two")]
    TooManyNodes(usize),
    #[error("can need more than 60 bits; shorten its numbers, {SMALLER}")]
    TooLarge,
}
