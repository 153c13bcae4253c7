//! The laws that utilities run, as templates that take a utility's own settings.
//!
//! A template is a law's text with `{parameter}` in place of numbers. Its `#:` lines declare the
//! parameters, as `name = default | meaning`, and its `#!` lines chain the inequalities that they must keep.
//! A parameter whose default is `on` is a switch: `#? a b` keeps the lines up to the next `#?` only if `a`
//! or `b` is on. `{kind: …}` stands for something that is worked out from the settings.

mod settings;
mod text;

use gridseal_control::{Law, LawError};

use settings::Settings;

/// How many decimal places a setting may have.
const PLACES: u32 = 9;

/// A law with parameters.
#[derive(Debug, Clone, Copy)]
pub struct Template {
    name: &'static str,
    /// What sets it apart from others with the same text.
    variant: &'static str,
    text: &'static str,
    defaults: &'static [(&'static str, &'static str)],
}

/// One setting of a template.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
pub struct Parameter {
    /// Its name.
    pub name: &'static str,
    /// Its value: decimal text, or for a switch `on` or `off`.
    pub value: String,
    /// What it sets.
    pub meaning: &'static str,
}

/// Why a template gave no law.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum LibraryError {
    /// No template or parameter has this name.
    #[error("there is no {what} {name:?}; the nearest is {nearest:?}, among {known}")]
    Unknown {
        /// What was looked for.
        what: &'static str,
        /// The name given.
        name: String,
        /// The most similar name.
        nearest: &'static str,
        /// All names.
        known: String,
    },
    /// A setting is not a number.
    #[error("{0} must be a number with at most {PLACES} decimal places")]
    Value(&'static str),
    /// The settings contradict each other.
    #[error("the settings must keep {0}")]
    Order(&'static str),
    /// The settings make a law that cannot be compiled.
    #[error("these settings make no usable law: {}", .0.message)]
    Law(LawError),
}

const fn template(name: &'static str, text: &'static str) -> Template {
    Template {
        name,
        variant: "",
        text,
        defaults: &[],
    }
}

const VOLT_VAR: &str = include_str!("laws/volt-var.toml");

/// Every template: first those for a controller's own values, then those for a meter's.
pub const TEMPLATES: &[Template] = &[
    Template {
        variant: " Category A.",
        defaults: &[
            ("v1", "0.9"),
            ("v2", "1"),
            ("v3", "1"),
            ("v4", "1.1"),
            ("q1", "0.25"),
            ("q4", "-0.25"),
            ("response", "10"),
        ],
        ..template("volt-var-a", VOLT_VAR)
    },
    Template {
        variant: " Category B.",
        ..template("volt-var-b", VOLT_VAR)
    },
    template("volt-watt", include_str!("laws/volt-watt.toml")),
    template("watt-var", include_str!("laws/watt-var.toml")),
    template("frequency-droop", include_str!("laws/frequency-droop.toml")),
    template("ramp-limit", include_str!("laws/ramp-limit.toml")),
    template("pi", include_str!("laws/pi.toml")),
    template("pi-velocity", include_str!("laws/pi-velocity.toml")),
    template(
        "projected-gradient",
        include_str!("laws/projected-gradient.toml"),
    ),
    template("primal-dual", include_str!("laws/primal-dual.toml")),
    template(
        "ieee1547-inverter",
        include_str!("laws/ieee1547-inverter.toml"),
    ),
    template("as4777-inverter", include_str!("laws/as4777-inverter.toml")),
    template(
        "fast-frequency-response",
        include_str!("laws/fast-frequency-response.toml"),
    ),
    template("ride-through", include_str!("laws/ride-through.toml")),
    template("ramp-rate", include_str!("laws/ramp-rate.toml")),
    template(
        "dispatch-following",
        include_str!("laws/dispatch-following.toml"),
    ),
    template(
        "fixed-power-factor",
        include_str!("laws/fixed-power-factor.toml"),
    ),
    template("pid", include_str!("laws/pid.toml")),
];

fn unknown(what: &'static str, name: &str, known: Vec<&'static str>) -> LibraryError {
    let nearest = gridseal_control::wording::nearest(name, known.iter().copied());
    LibraryError::Unknown {
        what,
        name: name.to_owned(),
        nearest: nearest.unwrap_or_default(),
        known: known.join(", "),
    }
}

impl Template {
    /// The template with this name. `volt-var` is category B's.
    pub fn named(name: &str) -> Result<Self, LibraryError> {
        let plain = name.to_lowercase().replace('_', "-");
        let plain = if plain == "volt-var" {
            "volt-var-b"
        } else {
            &plain
        };
        let found = TEMPLATES.iter().find(|template| template.name == plain);
        found.copied().ok_or_else(|| {
            unknown(
                "built-in law",
                name,
                TEMPLATES.iter().map(Self::name).collect(),
            )
        })
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it does, in a line.
    pub fn summary(&self) -> String {
        format!(
            "{}{}",
            self.text
                .lines()
                .next()
                .unwrap_or_default()
                .trim_start_matches("# "),
            self.variant
        )
    }

    /// Whether it states requirements on what a meter records, and not a controller's own arithmetic.
    pub fn is_for_meters(&self) -> bool {
        self.text.contains("[[require]]")
    }

    /// Its parameters, with their defaults.
    pub fn parameters(&self) -> Vec<Parameter> {
        let declared = |line: &'static str| {
            let (name, rest) = line.strip_prefix("#: ")?.split_once(" = ")?;
            let (value, meaning) = rest.split_once(" | ")?;
            let value = self
                .defaults
                .iter()
                .find(|(of, _)| *of == name)
                .map_or(value, |(_, value)| value);
            Some(Parameter {
                name,
                value: value.to_owned(),
                meaning,
            })
        };
        self.text.lines().filter_map(declared).collect()
    }

    /// The law with these settings, each a parameter's name and its value. Its source is commented.
    pub fn law(&self, settings: &[(String, String)]) -> Result<Law, LibraryError> {
        let mut parameters = Settings(self.parameters());
        settings
            .iter()
            .try_for_each(|(name, value)| parameters.set(name, value))?;
        if let Some(broken) = self
            .text
            .lines()
            .filter_map(|line| line.strip_prefix("#! "))
            .find(|chain| !parameters.keep(chain))
        {
            return Err(LibraryError::Order(broken));
        }
        if text::loses_every_requirement(self.text, &parameters) {
            return Err(LibraryError::Order("at least one requirement on"));
        }
        let (description, rest) = self.text.split_once("\n#:").unwrap_or_default();
        let body = rest
            .lines()
            .skip(1)
            .skip_while(|line| line.starts_with('#'));
        let body = text::write_out(body, &parameters).replace("{name}", self.name);
        let mut legend = format!(
            "#\n# Written by `gridseal law new {}` with these settings:\n",
            self.name
        );
        for Parameter {
            name,
            value,
            meaning,
        } in &parameters.0
        {
            legend += &format!("#   {:<24}{meaning}\n", format!("{name}={value} "));
        }
        Law::parse(&format!("{description}\n{legend}\n{body}")).map_err(LibraryError::Law)
    }
}
