//! The values that a user gives a template's parameters.

use gridseal_control::{format_fixed, parse_fixed};

use super::{LibraryError, PLACES, Parameter, unknown};
use crate::number::Notation;

const ON: &str = "on";
const OFF: &str = "off";

pub(super) struct Settings(pub Vec<Parameter>);

impl Settings {
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), LibraryError> {
        let known = self.0.iter().map(|parameter| parameter.name).collect();
        let parameter = self
            .0
            .iter_mut()
            .find(|parameter| parameter.name.eq_ignore_ascii_case(&name.replace('-', "_")));
        let parameter = parameter.ok_or_else(|| unknown("parameter", name, known))?;
        if [ON, OFF].contains(&parameter.value.as_str()) {
            parameter.value = switch(parameter.name, value)?.to_owned();
            return Ok(());
        }
        let text = Notation::PLAIN
            .units(value, PLACES)
            .map(|units| format_fixed(units, PLACES));
        let exact = text
            .ok()
            .filter(|text| Notation::PLAIN.exact(text) == Notation::PLAIN.exact(value));
        let text = exact.ok_or(LibraryError::Value(parameter.name))?;
        parameter.value = text.trim_end_matches('0').trim_end_matches('.').to_owned();
        Ok(())
    }

    /// The value of a parameter; any other word stands for itself.
    pub fn text<'a>(&'a self, word: &'a str) -> &'a str {
        let parameter = self.0.iter().find(|parameter| parameter.name == word);
        parameter.map_or(word, |parameter| &parameter.value)
    }

    /// The value of a parameter or a number, in units of the last of [`PLACES`].
    pub fn units(&self, word: &str) -> i128 {
        parse_fixed(self.text(word), PLACES)
            .unwrap_or_default()
            .into()
    }

    pub fn keep(&self, chain: &str) -> bool {
        let words: Vec<&str> = chain.split(' ').collect();
        words.windows(3).step_by(2).all(|link| {
            let (left, right) = (self.units(link[0]), self.units(link[2]));
            left < right || (left == right && link[1] == "<=")
        })
    }

    pub fn is_on(&self, switch: &str) -> bool {
        self.text(switch) == ON
    }
}

fn switch(name: &'static str, value: &str) -> Result<&'static str, LibraryError> {
    match value.trim().to_lowercase().as_str() {
        "on" | "true" | "yes" | "1" => Ok(ON),
        "off" | "false" | "no" | "0" => Ok(OFF),
        _ => Err(LibraryError::Unknown {
            what: "position of a switch",
            name: format!("{name}={value}"),
            nearest: if value.contains('f') { OFF } else { ON },
            known: format!("{ON}, {OFF}"),
        }),
    }
}
