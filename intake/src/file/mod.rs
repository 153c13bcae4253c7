//! Steps from tables, with a row to a step or a row to a value: CSV, TSV, JSON Lines, Influx line protocol,
//! xlsx and Parquet.
//!
//! ```
//! use std::ops::ControlFlow;
//! use gridseal_intake::file::{Item, Options, StepFile};
//!
//! let law = gridseal_control::Law::parse(
//!     "name = 'copy'\ndecimals = 1\ntolerance = 0\ninputs = { v = [0, 300] }\n\
//!      [[signal]]\nname = 'q'\nformula = 'v'",
//! )?;
//! let (table, options) = (b"step;V;Q\n0;230,4 V;230,4\n".to_vec(), Options::default());
//! let mut values = Vec::new();
//! StepFile::from_bytes(table, &law, &options)?.read(|item| {
//!     if let Item::Step(found) = item {
//!         values.push(found.step.values);
//!     }
//!     ControlFlow::Continue(())
//! })?;
//! assert_eq!(values, [[2304, 2304]]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `content` turns any format into rows, and `table` gives each the header that governs it. `survey`
//! settles what single cells leave open, and `plan` how rows make steps. `rows` then reads each row, and
//! `assemble` numbers and joins them. A file is streamed, unless its rows must first be put in order.

mod assemble;
mod bytes;
mod cells;
mod clock;
mod codes;
mod columns;
mod content;
mod dates;
mod delimited;
mod ending;
mod error;
mod flags;
mod header;
mod influx_rows;
mod json_rows;
mod json_stream;
mod marks;
mod order;
mod parquet;
mod plan;
mod remarks;
mod request;
mod row;
mod rows;
mod sections;
mod shape;
mod storeys;
mod survey;
mod table;
mod tags;
mod times;
mod words;
mod workbook;

use std::ops::ControlFlow;
use std::path::Path;

use gridseal_control::{Law, Step};

pub use error::{FileError, Place};
pub use row::MAX_ROW_BYTES;

use crate::number::NumberFault;
use crate::{DecimalMark, Period, Rejection, Scaling, TimeFormat};
use assemble::Assembler;
use bytes::Store;
use content::Content;
use order::{Course, Order, sort_key};
use plan::Plan;
use request::Request;
use rows::{Entry, RowReader};
use survey::Survey;
use table::Table;

/// What a file cannot say of itself. Most need none of it.
#[derive(Debug, Clone, Default)]
pub struct Options {
    /// A field of the law, or a role such as `time`, and the column or tag that holds it: a name, or a
    /// column's position from 1.
    pub columns: Vec<(String, String)>,
    /// The controller whose rows to read, if a column names controllers.
    pub controller: Option<String>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The decimal mark. The other separator then groups thousands.
    pub decimal: Option<DecimalMark>,
    /// How to read times.
    pub time: TimeFormat,
    /// The time between steps, where there is no step column.
    pub period: Option<Period>,
    /// The quality codes that mean good.
    pub good: Vec<String>,
    /// Whether a value that a step leaves out is unchanged, rather than missing.
    pub hold: bool,
    /// Whether the steps go into a ledger: then times must be certain, steps numbered by time count
    /// from 1970, and each step comes with its rows' text.
    pub for_ledger: bool,
}

impl Options {
    fn column(&self, role: &str) -> Option<&str> {
        self.columns
            .iter()
            .find(|(name, _)| name == role)
            .map(|(_, column)| column.as_str())
    }
}

/// A step and where it came from.
#[derive(Debug, Clone, PartialEq)]
pub struct FileStep {
    /// The step.
    pub step: Step,
    /// Its first row.
    pub row: u64,
    /// The share of the file read so far, from 0 to about 1.
    pub progress: f32,
    /// With [`Options::for_ledger`], its rows: the cells as they stand, separated by tabs. A row under
    /// another header than [`StepFile::columns`] comes after a line of that header's names.
    pub text: String,
}

/// What reading a file brings up.
#[derive(Debug, Clone, PartialEq)]
pub enum Item {
    /// A step.
    Step(FileStep),
    /// A step that lacks a value. As over MQTT, it leaves a gap.
    LeftOut {
        /// The cell that should hold the value.
        place: Place,
        /// Which value, and why.
        rejection: Rejection,
    },
    /// An assumption or a skipped row, which the user must be told of.
    Note(String),
}

impl Item {
    /// Whether it is a step that is left out for a word in place of a number. The last note counts those.
    pub fn is_counted(&self) -> bool {
        let is_word = |rejection: &Rejection| {
            rejection.detail.is_some()
                && rejection.cause.ends_with(&NumberFault::Missing.to_string())
        };
        matches!(self, Self::LeftOut { rejection, .. } if is_word(rejection))
    }
}

/// A file of steps whose layout has been worked out. It can be read any number of times.
pub struct StepFile<'a> {
    table: Table<'a>,
    survey: Survey,
    plan: Plan,
}

impl<'a> StepFile<'a> {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, law: &'a Law, options: &'a Options) -> Result<Self, FileError> {
        Self::open_scaled(path, law, options, &Scaling::default())
    }

    /// Opens a file whose values are in other units than the law's, as a mapping's may be.
    pub fn open_scaled(
        path: &Path,
        law: &'a Law,
        options: &'a Options,
        scaling: &Scaling,
    ) -> Result<Self, FileError> {
        Self::of(Store::at(path)?, Request::new(law, options, scaling)?)
    }

    /// Opens a file's content.
    pub fn from_bytes(
        bytes: Vec<u8>,
        law: &'a Law,
        options: &'a Options,
    ) -> Result<Self, FileError> {
        Self::from_bytes_scaled(bytes, law, options, &Scaling::default())
    }

    /// Opens a file's content, whose values are in other units than the law's.
    pub fn from_bytes_scaled(
        bytes: Vec<u8>,
        law: &'a Law,
        options: &'a Options,
        scaling: &Scaling,
    ) -> Result<Self, FileError> {
        Self::of(
            Store::Memory(bytes.into()),
            Request::new(law, options, scaling)?,
        )
    }

    fn of(store: Store, request: Request<'a>) -> Result<Self, FileError> {
        let mut table = Table::find(Content::new(store)?, request)?;
        let mut survey = Survey::of(&table);
        if let Some(widened) = table.widened()? {
            table = widened;
            survey = Survey::of(&table);
        }
        let mut survey = survey?;
        let plan = Plan::of(&table, &mut survey)?;
        Ok(Self {
            table,
            survey,
            plan,
        })
    }

    /// The law whose steps it holds.
    pub fn law(&self) -> &'a Law {
        self.table.request.law
    }

    /// The names of the columns, in the order of the cells in [`FileStep::text`].
    pub fn columns(&self) -> &[String] {
        &self.survey.header.names
    }

    /// The first of a step's fields that is outside its range or its fixed bounds. If most steps have one,
    /// the file is likely in other units than the law.
    pub fn out_of_range(&self, step: &Step) -> Option<usize> {
        let mut values = step
            .values
            .iter()
            .take(self.table.request.law.fields().len())
            .enumerate();
        values.position(|(field, &units)| !self.survey.scaler.allows(field, units))
    }

    /// Visits the steps in order, until `visit` breaks. A file without any is an error.
    pub fn read(&self, mut visit: impl FnMut(Item) -> ControlFlow<()>) -> Result<(), FileError> {
        let (mut any, mut stopped, mut first_loss) = (false, false, None);
        let mut emit = |item: Item| {
            any |= matches!(item, Item::Step(_));
            if let (Item::LeftOut { place, rejection }, None) = (&item, &first_loss) {
                first_loss = Some(format!("; {place}: {rejection}"));
            }
            stopped = stopped || visit(item).is_break();
            if stopped {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let mut notes = self.survey.notes.iter().cloned().map(Item::Note);
        if notes.try_for_each(&mut emit).is_continue() {
            self.assemble(&mut emit)?;
        }
        if any || stopped {
            return Ok(());
        }
        let wanted = self.table.request.options.controller.as_ref();
        let lacking = match wanted.filter(|_| self.survey.header.controller.is_some()) {
            Some(name) => format!(" of {name:?}"),
            None => " with all of the law's values".to_owned(),
        };
        Err(FileError::NoSteps(
            lacking + &first_loss.unwrap_or_default(),
        ))
    }

    fn assemble(&self, emit: &mut impl FnMut(Item) -> ControlFlow<()>) -> Result<(), FileError> {
        let mut reader = RowReader::new(&self.table, &self.survey, true);
        let scaler = self.survey.scaler.clone();
        let mut assembler = Assembler::new(&self.table.request, self.plan.joining, scaler);
        let (mut entries, mut waiting) = (Vec::new(), Vec::new());
        self.table.scan(&mut |header, row| {
            reader.read(header, row, &mut entries)?;
            let mut flow = reader
                .notes
                .drain(..)
                .map(Item::Note)
                .try_for_each(&mut *emit);
            for entry in entries.drain(..) {
                if self.plan.order != Order::Kept && entry.short.is_none() {
                    waiting.push(entry);
                } else if let Some(item) = assembler.push(entry)? {
                    flow = emit(item);
                }
            }
            Ok(flow)
        })?;

        arrange(&mut waiting, self.plan.order);
        let total = waiting.len() as f32;
        for (index, mut entry) in waiting.into_iter().enumerate() {
            entry.progress = index as f32 / total;
            if assembler
                .push(entry)?
                .is_some_and(|item| emit(item).is_break())
            {
                return Ok(());
            }
        }
        let words = reader.words.warning().map(Item::Note);
        let _ = assembler
            .finish()
            .into_iter()
            .chain(words)
            .try_for_each(emit);
        Ok(())
    }
}

fn arrange(entries: &mut [Entry], mut order: Order) {
    if order == Order::Reversed {
        entries.reverse();
        // A log that is listed from its newest row may be circular as well.
        let mut course = Course::default();
        entries.iter().for_each(|entry| course.see(&entry.draft));
        order = course.order();
    }
    if order == Order::Sorted {
        entries.sort_by_key(|entry| sort_key(&entry.draft));
    }
}
