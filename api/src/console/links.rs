//! The console's addresses. Ids go in the query, where no browser reads `..` as a step up.

use std::fmt::{self, Display};

use gridseal_control::order::StepId;
use maud::Render;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::rest::Cursor;
use crate::time::{PeriodQuery, Time};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// An address on this server, with every part escaped.
#[derive(Clone)]
pub struct Link(String);

impl Link {
    pub fn to(path: &'static str) -> Self {
        Self(path.into())
    }

    pub fn with(self, name: &str, value: impl ToString) -> Self {
        let joint = if self.0.contains('?') { '&' } else { '?' };
        let value = value.to_string();
        let value = utf8_percent_encode(&value, RESERVED);
        Self(format!("{self}{joint}{name}={value}"))
    }

    pub fn with_some(self, name: &str, value: Option<impl ToString>) -> Self {
        match value {
            Some(value) => self.with(name, value),
            None => self,
        }
    }

    pub fn during(self, period: PeriodQuery) -> Self {
        self.with_some("from", period.from.map(Time))
            .with_some("to", period.to.map(Time))
    }

    pub fn controller(id: &str) -> Self {
        Self::to("/controller").with("id", id)
    }

    pub fn window(controller: &str, n: u64) -> Self {
        let link = Self::to("/window").with("controller", controller);
        link.with("n", n)
    }

    pub fn step(controller: &str, step: StepId) -> Self {
        let link = Self::to("/step").with("controller", controller);
        link.with("step", step.encode())
    }

    pub fn replay(controller: &str) -> Self {
        Self::to("/replay").with("controller", controller)
    }

    pub fn incident(id: u64) -> Self {
        Self::to("/incident").with("id", id)
    }

    pub fn law(entry: u64) -> Self {
        Self::to("/law").with("entry", entry)
    }

    /// One of a window's files in the REST API.
    pub fn window_file(controller: &str, n: u64, file: &'static str) -> Self {
        Self::controller_file(controller, &format!("windows/{n}/{file}"))
    }

    /// One of a controller's files in the REST API.
    pub fn controller_file(controller: &str, file: &str) -> Self {
        let id = utf8_percent_encode(controller, RESERVED);
        Self(format!("/v1/controllers/{id}/{file}"))
    }
}

impl Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Render for Link {
    fn render_to(&self, buffer: &mut String) {
        self.0.render_to(buffer);
    }
}
