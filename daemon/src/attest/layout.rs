//! What a source's steps look like, in blocks and in messages.

use std::fmt::Write;

use anyhow::{Result, ensure};
use gridseal_control::{Law, Step, millis, push_fixed};
use gridseal_source::{BlockBuilder, BlockError, Field, MAX_STEPS, Packing};
use jiff::Timestamp;
use jiff::fmt::temporal::DateTimePrinter;
use serde::{Deserialize, Serialize};

/// Values in one message, and words in one block. Either stays well below a message's limit.
const MESSAGE_VALUES: usize = 2048;
const BLOCK_WORDS: usize = 65_536;

/// All that signing takes from a law.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    controller: String,
    decimals: u8,
    /// Each name, with its width in bits.
    fields: Vec<(String, u8)>,
    /// Under a sampled law, the longest interval in milliseconds. Steps then have no numbers.
    pub(super) max_interval: Option<i64>,
}

impl Layout {
    /// Each field is wide enough for all that the law can carry.
    pub fn of(controller: &str, law: &Law) -> Result<Self> {
        ensure!(
            !controller.is_empty() && gridseal_mqtt::topic::is_level(controller),
            "the controller's id {controller:?} cannot be one level of a topic"
        );
        let program = law.program();
        let field = |(name, &variable): (&String, &usize)| {
            let reach = program.variables[variable].reach;
            let reach = reach.min.unsigned_abs().max(reach.max.unsigned_abs());
            (name.clone(), Field::holding(name, reach).bits)
        };
        let layout = Self {
            controller: controller.to_owned(),
            decimals: law.decimals().try_into()?,
            fields: (law.fields().iter().zip(&program.fields))
                .map(field)
                .collect(),
            max_interval: (law.max_interval()).map(|longest| crate::clock::micros(longest) / 1000),
        };
        layout.builder(None)?;
        Ok(layout)
    }

    pub(super) fn controller(&self) -> &str {
        &self.controller
    }

    fn fields(&self) -> Vec<Field> {
        let fields = self.fields.iter();
        fields.map(|(name, bits)| Field::new(name, *bits)).collect()
    }

    /// An empty block in this run.
    pub fn builder(&self, run: Option<&str>) -> Result<BlockBuilder, BlockError> {
        let run = run.unwrap_or_default();
        BlockBuilder::new(&self.controller, run, self.decimals, self.fields())
    }

    /// The number and the time that are signed of a step.
    pub fn place(&self, step: &Step) -> (Option<u64>, Option<i64>) {
        let number = self.max_interval.is_none().then_some(step.number);
        (number, step.time.map(millis))
    }

    pub(super) fn most_in_block(&self) -> usize {
        (BLOCK_WORDS / Packing::of(&self.fields()).words).min(MAX_STEPS)
    }

    pub(super) fn most_in_message(&self) -> usize {
        (MESSAGE_VALUES / self.fields.len()).max(1)
    }

    /// The standard payload: one step as an object, and several as an array.
    pub(super) fn message(&self, steps: &[Step]) -> Result<String> {
        let names = self
            .fields
            .iter()
            .map(|(name, _)| serde_json::to_string(name));
        let names: Vec<String> = names.collect::<Result<_, _>>()?;
        let mut out = String::with_capacity(steps.len() * (64 + 16 * names.len()));
        let (open, close) = if steps.len() == 1 {
            ("", "")
        } else {
            ("[", "]")
        };
        out += open;
        for (at, step) in steps.iter().enumerate() {
            out += if at == 0 { "{" } else { ",{" };
            if let Some(run) = &step.run {
                write!(out, r#""run":{},"#, serde_json::to_string(run)?)?;
            }
            if self.max_interval.is_none() {
                write!(out, r#""step":{},"#, step.number)?;
            }
            if let Some(time) = step.time {
                out += r#""time":""#;
                DateTimePrinter::new()
                    .print_timestamp(&Timestamp::from_microsecond(time)?, &mut out)?;
                out += r#"","#;
            }
            out += r#""values":"#;
            for (at, (name, &value)) in names.iter().zip(&step.values).enumerate() {
                out.push(if at == 0 { '{' } else { ',' });
                out += name;
                out.push(':');
                push_fixed(&mut out, value, self.decimals.into());
            }
            out += "}}";
        }
        Ok(out + close)
    }
}
