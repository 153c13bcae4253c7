//! The values in a law's file: expressions, numbers and names.

use std::fmt::Display;

use num_rational::BigRational;

use super::LawError;
use super::document::Item;
use super::expression::Expr;
use super::fault::Fault;
use super::formula::Formula;
use super::parser::{self, Scope};

const MAX_NAME_BYTES: usize = 128;

/// An expression, with where it stands.
#[derive(Debug)]
pub(super) struct Clause {
    pub expr: Expr,
    pub text: String,
    pub line: usize,
}

impl Clause {
    pub fn read(item: &Item<'_>, scope: Scope<'_>) -> Result<Self, LawError> {
        let (text, line) = (item.expression()?.to_owned(), item.line());
        let expr = parser::parse(&text, scope).map_err(|fault| fault_in(&text, line, fault))?;
        Ok(Self { expr, text, line })
    }

    /// `fault` completes a sentence that begins with the expression.
    pub fn error(&self, fault: impl Display) -> LawError {
        fault_in(&self.text, self.line, fault)
    }

    /// Its text on one line.
    pub fn shown(&self) -> String {
        on_one_line(&self.text)
    }
}

fn on_one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn fault_in(text: &str, line: usize, fault: impl Display) -> LawError {
    LawError::at(line, format!("{:?} {fault}", on_one_line(text)))
}

pub(super) fn checked_name(name: &str, item: &Item<'_>) -> Result<String, LawError> {
    if name.trim().is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        return Err(item.error(format!(
            "a name needs 1 to {MAX_NAME_BYTES} bytes and no control character"
        )));
    }
    Ok(name.trim().to_owned())
}

pub(super) fn name_of(item: &Item<'_>) -> Result<String, LawError> {
    checked_name(item.string()?, item)
}

/// A number, or arithmetic on numbers such as `"1/3"`.
pub(super) fn number(item: &Item<'_>) -> Result<BigRational, LawError> {
    let text = item.expression()?;
    let number = parser::parse(text, Scope::default())
        .and_then(|expr| Formula::number(&expr)?.ok_or(Fault::NotConstant));
    number.map_err(|fault| item.error(format!("{}: {text:?} {fault}", item.key)))
}
