//! What a file's times show of their order of day and month, and of their use.

use super::header::Header;
use super::request::Request;
use crate::names::excerpt;
use crate::payload::lookup::is_null;
use crate::time::{DAY, DateOrder, TimeError, TimeFormat, lacks_zone};

const ORDERS: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];

#[derive(Default)]
pub(super) struct Dates {
    order: Option<DateOrder>,
    /// Whether the dates are of a kind that depends on the order.
    sensitive: bool,
    doubtful: bool,
    any_readable: bool,
    unreadable: Option<String>,
    first: Option<String>,
    last: String,
}

fn read(text: &str, order: Option<DateOrder>) -> Result<i64, TimeError> {
    TimeFormat {
        order,
        ..TimeFormat::default()
    }
    .read(text, None)
}

impl Dates {
    pub(super) fn new(order: Option<DateOrder>) -> Self {
        Self {
            order,
            ..Self::default()
        }
    }

    pub(super) fn in_doubt(&self) -> bool {
        self.sensitive && self.order.is_none()
    }

    /// Whether the times say nothing of their zone.
    pub(super) fn are_local(&self) -> bool {
        self.first.as_deref().is_some_and(lacks_zone)
    }

    /// How to read the times; `None` if they are of no use, as when a spreadsheet has saved only their
    /// minutes and seconds.
    pub(super) fn conclude(
        &self,
        request: &Request<'_>,
        header: &Header,
        notes: &mut Vec<String>,
    ) -> Option<TimeFormat> {
        let options = request.options;
        // A ledger keeps times for good, so there the cell in doubt is an error.
        let order = self
            .order
            .or_else(|| self.likeliest(notes).filter(|_| !options.for_ledger));
        if options.for_ledger && options.time.zone.is_none() && self.are_local() {
            notes.push(
                "times have no zone and are read as UTC; if they are local, pass --timezone"
                    .to_owned(),
            );
        }
        let count = self
            .first
            .as_ref()
            .filter(|first| first.parse::<f64>().is_ok());
        let has_unit =
            options.time.unit.is_some() || header.clocks().any(|clock| clock.unit.is_some());
        match count.map(|count| read(count, None).is_ok_and(|time| time < 365 * DAY)) {
            Some(true) if request.is_sampled() && !has_unit => {
                notes.push("times are read as seconds, unless you pass --time-unit".to_owned());
            }
            Some(false) if options.time.zone.is_some() => notes.push(
                "times are numbers, and are read as local; if they count UTC, as most do, leave out --timezone".to_owned(),
            ),
            _ => {}
        }
        if let Some(text) = &self.unreadable
            && !self.any_readable
            && header.step.is_some()
            && !options.for_ledger
        {
            notes.push(format!(
                "times such as {} cannot be read and are ignored",
                excerpt(text)
            ));
            return None;
        }
        Some(TimeFormat {
            order,
            ..options.time.clone()
        })
    }

    pub(super) fn see(&mut self, text: &str) {
        let plain = read(text, None);
        if !matches!(plain, Err(TimeError::Unreadable | TimeError::Zone)) {
            self.any_readable = true;
        } else if !is_null(text) {
            self.unreadable.get_or_insert_with(|| text.to_owned());
        }
        if !matches!(plain, Ok(_) | Err(TimeError::DateOrder)) {
            return;
        }
        self.first.get_or_insert_with(|| text.to_owned());
        text.clone_into(&mut self.last);
        let [dmy, mdy, ymd] = ORDERS.map(|order| read(text, Some(order)));
        self.sensitive |= dmy != ymd;
        self.doubtful |= plain.is_err();
        if plain.is_ok() && dmy.is_ok() != mdy.is_ok() {
            self.order.get_or_insert(if dmy.is_ok() {
                DateOrder::Dmy
            } else {
                DateOrder::Mdy
            });
        }
    }

    /// The order under which the file covers the shortest time. In a tie, AM or PM suggests the month first.
    fn likeliest(&self, notes: &mut Vec<String>) -> Option<DateOrder> {
        let first = self.first.as_ref().filter(|_| self.doubtful)?;
        let american = first.to_lowercase().ends_with('m');
        let span = |order| {
            Some((
                read(first, Some(order))
                    .ok()?
                    .abs_diff(read(&self.last, Some(order)).ok()?),
                order,
            ))
        };
        let (_, order) = ORDERS
            .into_iter()
            .filter_map(span)
            .min_by_key(|&(span, order)| (span, american && order != DateOrder::Mdy))?;
        let name = format!("{order:?}").to_lowercase();
        notes.push(format!("no date shows whether day or month comes first; {first:?} is read as {name}, unless you pass --date-order"));
        Some(order)
    }
}
