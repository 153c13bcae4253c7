//! From an expression's text to its tree.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Pow, Zero};

use super::expression::{Comparison, Expr, Factor, Side};
use super::fault::Fault;
use super::formula::MAX_NUMBER_BITS;
use super::functions::{self, Argument};
use crate::fixed::Decimal;

const MAX_NESTING: usize = 32;

/// The variables that an expression can name.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope<'a> {
    pub names: &'a [String],
    /// How many of them have a value already at the step itself. The others can be read by `prev`.
    pub defined: usize,
}

pub(super) fn parse(text: &str, scope: Scope<'_>) -> Result<Expr, Fault> {
    let mut parser = Parser {
        rest: text,
        scope,
        parentheses: 0,
        calls: 0,
        in_prev: false,
    };
    let expr = parser.any()?;
    match parser.peek() {
        None => Ok(expr),
        Some(')') => Err(Fault::Unpaired {
            found: ')',
            missing: '(',
        }),
        Some(',') => Err(Fault::Comma),
        Some(other) => Err(unexpected(other)),
    }
}

/// The fault of a character that stands where an operator belongs.
fn unexpected(found: char) -> Fault {
    match found {
        '^' => Fault::Power,
        '=' => Fault::SingleEquals,
        '&' | '|' | '!' => Fault::LogicSign(found),
        '%' => Fault::Percent,
        _ => Fault::NoOperator(found),
    }
}

struct Parser<'a> {
    rest: &'a str,
    scope: Scope<'a>,
    parentheses: usize,
    calls: usize,
    in_prev: bool,
}

/// The one part itself, or else all of them joined.
fn joined(mut parts: Vec<Expr>, join: fn(Vec<Expr>) -> Expr) -> Expr {
    match parts.len() {
        1 => parts.remove(0),
        _ => join(parts),
    }
}

impl<'a> Parser<'a> {
    /// The next character, with the signs that word processors substitute read as their plain forms.
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next().map(|next| match next {
            '−' | '–' => '-',
            '×' | '·' => '*',
            other => other,
        })
    }

    fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        if found {
            let mut rest = self.rest.chars();
            rest.next();
            self.rest = rest.as_str();
        }
        found
    }

    fn take_while(&mut self, mut keep: impl FnMut(char) -> bool) -> &'a str {
        let end = self.rest.find(|next| !keep(next));
        let (taken, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn name(&mut self) -> &'a str {
        self.peek();
        self.take_while(|next| next.is_alphanumeric() || next == '_')
    }

    fn eat_word(&mut self, word: &str) -> bool {
        let before = self.rest;
        let name = self.name();
        let is_variable = word == "not" && self.scope.names.iter().any(|known| known == name);
        let found = name.eq_ignore_ascii_case(word) && !is_variable;
        if !found {
            self.rest = before;
        }
        found
    }

    fn any(&mut self) -> Result<Expr, Fault> {
        self.connected("or", Self::all, Expr::Any)
    }

    fn all(&mut self) -> Result<Expr, Fault> {
        self.connected("and", Self::negation, Expr::All)
    }

    fn connected(
        &mut self,
        word: &str,
        part: fn(&mut Self) -> Result<Expr, Fault>,
        join: fn(Vec<Expr>) -> Expr,
    ) -> Result<Expr, Fault> {
        let mut parts = vec![part(self)?];
        while self.eat_word(word) {
            parts.push(part(self)?);
        }
        if parts.len() > 1 {
            (parts.iter()).try_for_each(|part| functions::needs_condition(word, part))?;
        }
        Ok(joined(parts, join))
    }

    fn negation(&mut self) -> Result<Expr, Fault> {
        let mut count = 0_usize;
        while self.eat_word("not") {
            count += 1;
        }
        let not = |of| Expr::Not(Box::new(of));
        let of = self.comparison()?;
        if count == 0 {
            return Ok(of);
        }
        functions::needs_condition("not", &of)?;
        Ok(if count % 2 == 1 {
            not(of)
        } else {
            not(not(of))
        })
    }

    fn comparison(&mut self) -> Result<Expr, Fault> {
        let (mut sides, mut comparisons) = (Vec::new(), Vec::new());
        loop {
            let start = self.rest;
            let expr = self.sum()?;
            let text = &start[..start.len() - self.rest.len()];
            let next = self.comparator();
            if next.is_none() && sides.is_empty() {
                return Ok(expr);
            }
            let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
            sides.push(Side { expr, text });
            match next {
                Some(next) => comparisons.push(next),
                None => return Ok(Expr::Compare(sides, comparisons)),
            }
        }
    }

    fn comparator(&mut self) -> Option<Comparison> {
        const SIGNS: [(&str, Comparison); 9] = [
            ("<=", Comparison::AtMost),
            ("≤", Comparison::AtMost),
            (">=", Comparison::AtLeast),
            ("≥", Comparison::AtLeast),
            ("==", Comparison::Equal),
            ("!=", Comparison::Unequal),
            ("≠", Comparison::Unequal),
            ("<", Comparison::Less),
            (">", Comparison::Greater),
        ];
        self.peek();
        let (sign, comparison) = SIGNS.iter().find(|(sign, _)| self.rest.starts_with(sign))?;
        self.rest = &self.rest[sign.len()..];
        Some(*comparison)
    }

    fn sum(&mut self) -> Result<Expr, Fault> {
        let mut terms = vec![self.product()?];
        loop {
            if self.eat('+') {
                terms.push(self.product()?);
            } else if self.eat('-') {
                terms.push(Expr::Negative(Box::new(self.product()?)));
            } else {
                return Ok(joined(terms, Expr::Sum));
            }
        }
    }

    fn product(&mut self) -> Result<Expr, Fault> {
        let (first, mut rest) = (self.signed()?, Vec::new());
        loop {
            if self.eat('*') {
                if self.peek() == Some('*') {
                    return Err(Fault::Power);
                }
                rest.push(Factor::Times(self.signed()?));
            } else if self.eat('/') {
                rest.push(Factor::By(self.signed()?));
            } else if rest.is_empty() {
                return Ok(first);
            } else {
                return Ok(Expr::Product(Box::new(first), rest));
            }
        }
    }

    fn signed(&mut self) -> Result<Expr, Fault> {
        let mut negative = false;
        while let Some(sign @ ('+' | '-')) = self.peek() {
            self.eat(sign);
            negative ^= sign == '-';
        }
        let operand = self.operand()?;
        Ok(match negative {
            true => Expr::Negative(Box::new(operand)),
            false => operand,
        })
    }

    fn operand(&mut self) -> Result<Expr, Fault> {
        match self.peek() {
            Some('(') => self.parenthesised(),
            Some('0'..='9' | '.') => self.number(),
            Some(next) if next.is_alphabetic() || next == '_' => match self.name() {
                name if self.eat('(') => self.call(name),
                name => self.variable(name),
            },
            Some(other) => Err(Fault::NoOperand(other)),
            None => Err(Fault::EndsEarly),
        }
    }

    fn parenthesised(&mut self) -> Result<Expr, Fault> {
        self.eat('(');
        self.parentheses += 1;
        if self.parentheses > MAX_NESTING {
            return Err(Fault::DeepParentheses(MAX_NESTING));
        }
        let inner = self.any()?;
        self.parentheses -= 1;
        self.close('(', ')').map(|()| inner)
    }

    fn close(&mut self, opening: char, closing: char) -> Result<(), Fault> {
        match self.peek() {
            _ if self.eat(closing) => Ok(()),
            Some(',') if opening == '(' => Err(Fault::Comma),
            Some(')' | ']' | ',') | None => Err(Fault::Unpaired {
                found: opening,
                missing: closing,
            }),
            Some(other) => Err(unexpected(other)),
        }
    }

    fn number(&mut self) -> Result<Expr, Fault> {
        let mut last = ' ';
        let text = self.take_while(|next| {
            let exponent_sign = matches!((last, next), ('e' | 'E', '+' | '-'));
            last = next;
            exponent_sign || matches!(next, '0'..='9' | '.' | 'e' | 'E')
        });
        let decimal = Decimal::split(text).map_err(|_| Fault::BadNumber(text.into()))?;
        let place = decimal.last_place();
        if text.len() as u64 > MAX_NUMBER_BITS || place.unsigned_abs() > MAX_NUMBER_BITS {
            return Err(Fault::LongNumber);
        }
        let digits = (decimal.digits()).fold(BigInt::zero(), |number, digit| number * 10 + digit);
        let ten = BigRational::from_integer(10.into());
        Ok(Expr::Number(
            BigRational::from_integer(digits) * ten.pow(place),
        ))
    }

    fn variable(&self, name: &str) -> Result<Expr, Fault> {
        let Scope { names, defined } = self.scope;
        match names.iter().position(|known| known == name) {
            Some(index) if self.in_prev || index < defined => Ok(Expr::Variable(index)),
            Some(index) if index == defined => Err(Fault::SelfReference(name.into())),
            Some(_) => Err(Fault::DefinedLater(name.into())),
            None if names.is_empty() => Err(Fault::NotConstant),
            None if name == "dt" => Ok(Expr::Dt),
            None => Err(Fault::UnknownName {
                name: name.into(),
                hint: crate::wording::suggestion(name, names.iter().map(String::as_str)),
            }),
        }
    }

    fn call(&mut self, name: &str) -> Result<Expr, Fault> {
        self.calls += 1;
        if self.calls > MAX_NESTING {
            return Err(Fault::DeepCalls(MAX_NESTING));
        }
        let (name, outside) = (name.to_lowercase(), self.in_prev);
        self.in_prev |= name == "prev";
        let mut arguments = Vec::new();
        while !matches!(self.peek(), Some(')') | None) {
            arguments.push(self.argument()?);
            if !self.eat(',') {
                break;
            }
        }
        self.close('(', ')')?;
        (self.calls, self.in_prev) = (self.calls - 1, outside);
        functions::call(&name, arguments)
    }

    fn argument(&mut self) -> Result<Argument, Fault> {
        if !self.eat('[') {
            return self.any().map(Argument::Value);
        }
        let x = self.any()?;
        if !self.eat(',') {
            return Err(Fault::BadPoint);
        }
        let point = Argument::Point([x, self.any()?]);
        self.close('[', ']').map(|()| point)
    }
}
