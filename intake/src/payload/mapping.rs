//! The `[[mapping]]` table of a config: where a gateway's JSON keeps the parts of a step.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::scalar::Scalar;
use crate::stage::{Clock, Partial, Ratings, Rules, Scaling, Signals};
use crate::time::{DateOrder, Period, TimeFormat, TimeUnit, Zone};
use crate::topic::{CONTROLLER, NAME, TopicPattern};

/// How to read the JSON on some topics. Only `topic` is required: whatever has no path is looked for
/// under its usual names. A path is names joined by points.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mapping {
    pub(crate) topic: TopicPattern,
    /// Path from the payload to its records; `{controller}` stands for each member of an object.
    pub(super) records: Option<String>,
    /// Records are read only if they have these values at these paths.
    #[serde(default)]
    pub(super) only: BTreeMap<String, Scalar>,
    pub(super) controller: Option<String>,
    /// A path, or the name of one of the values.
    pub(super) step: Option<String>,
    /// The width of a counter that is sent as a signed number.
    pub(super) step_bits: Option<u32>,
    pub(super) period: Option<Period>,
    pub(super) run: Option<String>,
    pub(super) time: Option<String>,
    /// Path to a date that is sent apart from the time of day.
    pub(super) date: Option<String>,
    #[serde(default)]
    pub(super) clock: Clock,
    time_unit: Option<TimeUnit>,
    timezone: Option<Zone>,
    date_order: Option<DateOrder>,
    pub(super) values: Option<String>,
    pub(super) quality: Option<String>,
    #[serde(default)]
    pub(super) good: Vec<Scalar>,
    #[serde(default)]
    pub(super) tag: TagPaths,
    partial: Option<Partial>,
    #[serde(default)]
    pub(super) signals: Signals,
    #[serde(default)]
    ratings: Ratings,
    #[serde(default)]
    missing: Vec<Scalar>,
}

/// Paths within each item of a list of tags.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TagPaths {
    pub name: Option<String>,
    pub value: Option<String>,
    pub quality: Option<String>,
    pub time: Option<String>,
    /// Such as `Plant.{controller}.{name}`.
    pub pattern: Option<String>,
}

/// A tag's name, taken apart by its pattern.
pub(super) struct TagName<'a> {
    pub controller: Option<&'a str>,
    pub name: &'a str,
}

impl Mapping {
    /// Its topic as a filter with `{controller}` left in, if the topic names the controller.
    pub fn controller_filter(&self) -> Option<String> {
        (self.topic.captures(CONTROLLER) > 0).then(|| self.topic.template())
    }

    pub(crate) fn standard() -> Self {
        Self {
            topic: TopicPattern::standard(),
            records: None,
            only: BTreeMap::new(),
            controller: None,
            step: None,
            step_bits: None,
            period: None,
            run: None,
            time: None,
            date: None,
            clock: Clock::Device,
            time_unit: None,
            timezone: None,
            date_order: None,
            values: None,
            quality: None,
            good: Vec::new(),
            tag: TagPaths::default(),
            partial: None,
            signals: Signals::default(),
            ratings: Ratings::default(),
            missing: Vec::new(),
        }
    }

    /// The table's names and units for the law's values.
    pub fn scaling(&self) -> Scaling {
        Scaling {
            signals: self.signals.clone(),
            ratings: self.ratings.clone(),
            missing: self.missing.clone(),
        }
    }

    pub(crate) fn rules(&self, table: usize) -> Rules {
        // A message with one value is never a whole step, unless the law has but one.
        let usual = if self.topic.captures(NAME) > 0 {
            Partial::Join
        } else {
            Partial::Reject
        };
        Rules {
            table,
            lasts: true,
            scaling: self.scaling(),
            partial: self.partial.unwrap_or(usual),
            clock: self.clock,
            period: self.period,
            counted: self.step.is_some(),
        }
    }

    pub(crate) fn check(&self) -> Result<(), &'static str> {
        let captures = |text: &Option<String>| {
            text.as_ref()
                .map_or(0, |text| text.matches(CONTROLLER).count())
        };
        let namings =
            self.topic.captures(CONTROLLER) + captures(&self.records) + captures(&self.tag.pattern);
        if namings + usize::from(self.controller.is_some()) != 1 {
            Err(
                "name the controller in exactly one way: {controller} in `topic`, `records` or `tag.pattern`, or a path in `controller`",
            )
        } else if self.step.is_some() && self.period.is_some() {
            Err("steps are numbered by `step` or by `period`; remove one")
        } else if self.topic.captures(NAME) > 1 {
            Err("`topic` may have one level {name}")
        } else if self.clock == Clock::Arrival
            && (self.time.is_some() || self.date.is_some() || self.tag.time.is_some())
        {
            Err(
                "`clock = \"arrival\"` takes the place of `time`, `date` and `tag.time`; remove one",
            )
        } else if self.step_bits.is_some_and(|bits| bits != 16 && bits != 32) {
            Err("`step_bits` must be 16 or 32")
        } else if self
            .tag
            .pattern
            .as_ref()
            .is_some_and(|pattern| !pattern.ends_with(NAME) || pattern.contains("}{"))
        {
            Err(
                "`tag.pattern` must end in {name}, after a separator, as in \"Plant.{controller}.{name}\"",
            )
        } else {
            self.scaling().check()
        }
    }

    /// Whether the mapping says where things are in a record, so that its shape is not to be guessed.
    pub(super) fn has_paths(&self) -> bool {
        let paths = [
            &self.controller,
            &self.step,
            &self.run,
            &self.time,
            &self.date,
            &self.values,
            &self.quality,
        ];
        !self.only.is_empty() || paths.iter().any(|path| path.is_some())
    }

    pub(super) fn time_format(&self) -> TimeFormat {
        TimeFormat {
            unit: self.time_unit,
            zone: self.timezone.clone(),
            order: self.date_order,
        }
    }
}

impl TagPaths {
    /// `None` for a tag outside the pattern.
    pub(super) fn split<'a>(&self, tag: &'a str) -> Option<TagName<'a>> {
        let prefix = self
            .pattern
            .as_ref()
            .and_then(|pattern| pattern.strip_suffix(NAME))
            .unwrap_or_default();
        let Some((before, between)) = prefix.split_once(CONTROLLER) else {
            return Some(TagName {
                controller: None,
                name: tag.strip_prefix(prefix)?,
            });
        };
        let (controller, name) = tag.strip_prefix(before)?.split_once(between)?;
        Some(TagName {
            controller: Some(controller),
            name,
        })
    }
}
