//! The options that say what a file cannot say of itself: its layout, and its units.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use gridseal_intake::file::Options;
use gridseal_intake::{
    DateOrder, DecimalMark, Period, Ratings, Scaling, TimeFormat, TimeUnit, Zone,
};

use super::assignment;

#[derive(clap::Args)]
#[command(next_help_heading = "Where a file leaves doubt")]
pub struct Hints {
    /// The column (a name, or a position from 1) or the tag that holds one of the law's values, its quality (v.quality), or step, time, date, controller, tag, value or quality
    #[arg(long, value_name = "NAME=COLUMN", value_parser = assignment)]
    column: Vec<(String, String)>,

    /// The workbook's sheet
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,

    /// The decimal mark
    #[arg(long, value_name = "point|comma")]
    decimal: Option<DecimalMark>,

    /// The order of a date like 01/02/26
    #[arg(long, value_name = "dmy|mdy|ymd")]
    date_order: Option<DateOrder>,

    /// The zone of times without an offset, like America/Denver or -07:00 [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    timezone: Option<Zone>,

    /// What a time that is a bare number counts; days are a spreadsheet's
    #[arg(long, value_name = "s|ms|us|ns|days")]
    time_unit: Option<TimeUnit>,

    /// The time between steps, like 1s, where there is no step column
    #[arg(long)]
    period: Option<Period>,

    /// The quality codes that mean good
    #[arg(long, value_name = "CODES", value_delimiter = ',')]
    good: Vec<String>,

    /// Take a value that a step leaves out as unchanged, not as missing
    #[arg(long)]
    hold: bool,
}

impl Hints {
    pub fn options(&self) -> Options {
        Options {
            columns: self.column.clone(),
            controller: None,
            sheet: self.sheet.clone(),
            decimal: self.decimal,
            time: TimeFormat {
                unit: self.time_unit,
                zone: self.timezone.clone(),
                order: self.date_order,
            },
            period: self.period,
            good: self.good.clone(),
            hold: self.hold,
            for_ledger: false,
        }
    }
}

/// The keys of a mapping's `signals`, `ratings` and `missing`, as options.
#[derive(clap::Args)]
#[command(next_help_heading = "Where a file has other units than the law")]
pub struct Units {
    /// Multiply a value, as in v=1/230
    #[arg(long, value_name = "NAME=NUMBER", value_parser = assignment)]
    scale: Vec<(String, String)>,

    /// Add to a value after scaling it
    #[arg(long, value_name = "NAME=NUMBER", value_parser = assignment)]
    offset: Vec<(String, String)>,

    /// The column or tag that holds a value's power of ten, as in p=W_SF; or false
    #[arg(long, value_name = "NAME=COLUMN", value_parser = assignment)]
    scale_factor: Vec<(String, String)>,

    /// Read a value as a two's complement of so many bits, as in q=16; or false
    #[arg(long, value_name = "NAME=BITS", value_parser = assignment)]
    signed: Vec<(String, String)>,

    /// Divide a value by the controller's rating of this name, as in p=watts
    #[arg(long, value_name = "NAME=RATING", value_parser = assignment)]
    per: Vec<(String, String)>,

    /// A table with a row to a controller and a column to a rating
    #[arg(long, value_name = "CSV")]
    ratings: Option<PathBuf>,

    /// A number that means "no value", as in -9999; or for one value only, as in v=0
    #[arg(long, value_name = "[NAME=]NUMBER", allow_hyphen_values = true)]
    missing: Vec<String>,

    /// A TOML file with the `signals`, `ratings` and `missing` of a mapping; the options above add to it
    #[arg(long, value_name = "FILE")]
    scaling: Option<PathBuf>,
}

impl Units {
    /// The options, added to `--scaling` or else to `scaling`.
    pub fn added_to(&self, mut scaling: Scaling) -> Result<Scaling> {
        if let Some(path) = &self.scaling {
            scaling = load(path, |text| Ok(toml::from_str(text)?))?;
        }
        if let Some(path) = &self.ratings {
            scaling.set_ratings(load(path, |text| Ok(Ratings::from_csv(text)?))?);
        }
        for (key, settings) in [
            ("scale", &self.scale),
            ("offset", &self.offset),
            ("scale_factor", &self.scale_factor),
            ("signed", &self.signed),
            ("per", &self.per),
        ] {
            for (name, text) in settings {
                let option = || format!("--{} {name}={text}", key.replace('_', "-"));
                scaling.set(name, key, text).with_context(option)?;
            }
        }
        for sentinel in &self.missing {
            match assignment(sentinel) {
                Ok((name, sentinel)) => scaling.set(&name, "missing", &sentinel)?,
                Err(_) => scaling.add_missing(sentinel),
            }
        }
        Ok(scaling)
    }
}

fn load<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    parse(&crate::files::read_text(path)?).with_context(|| path.display().to_string())
}
