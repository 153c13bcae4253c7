//! Which header governs a row. A file may hold many, each with its title and its line of units.

use std::rc::Rc;

use super::clock;
use super::delimited::DELIMITERS;
use super::error::{FileError, Place};
use super::header::Header;
use super::request::{Request, without_unit};
use super::row::{Row, starts_as_number};

/// How much of the text above a header is kept, in bytes.
const MAX_TITLE: usize = 4096;

/// The lines since the last row of data, with tabs between their cells.
#[derive(Default)]
pub(super) struct Title(String);

impl Title {
    pub(super) fn push(&mut self, row: Row<'_>) {
        if self.0.len() + row.cells.bytes() < MAX_TITLE {
            self.0 += &Vec::from_iter(row.texts()).join("\t");
            self.0.push('\n');
        }
    }

    pub(super) fn text(&self) -> &str {
        &self.0
    }
}

/// What a row turns out to be.
pub(super) enum Line<'s> {
    Header,
    /// The header of a table that has none of the law's values.
    OtherHeader,
    /// A row of such a table.
    Other,
    /// Data, or a remark among it.
    Under(&'s Rc<Header>),
}

enum State {
    /// No data has come under the header yet.
    Opening,
    Data,
    OtherTable,
    /// This row may be a header in other words.
    Doubt(u64),
}

pub(super) struct Sections<'a> {
    request: &'a Request<'a>,
    header: Rc<Header>,
    state: State,
    title: Title,
}

impl<'a> Sections<'a> {
    pub(super) fn new(request: &'a Request<'a>, first: &Header) -> Self {
        Self {
            request,
            header: Rc::new(first.clone()),
            state: State::Opening,
            title: Title::default(),
        }
    }

    #[inline]
    pub(super) fn take(&mut self, row: Row<'_>) -> Result<Line<'_>, FileError> {
        if !self.header.is_data(row) {
            return self.take_text(row);
        }
        match self.state {
            State::Data | State::OtherTable => {}
            State::Opening => self.open(row),
            State::Doubt(header) => {
                return Err(Place::row(header).error(format_args!(
                    "this looks like a header with other names than row {}; rename its columns, or remove it",
                    self.header.row
                )));
            }
        }
        self.title.0.clear();
        Ok(match self.state {
            State::OtherTable => Line::Other,
            _ => Line::Under(&self.header),
        })
    }

    fn take_text(&mut self, row: Row<'_>) -> Result<Line<'_>, FileError> {
        let old = &self.header;
        let keys = || {
            old.headings()
                .chain(old.tag)
                .map(|column| old.names[column].as_str())
        };
        let shares_a_key = keys().any(|key| row.texts().any(|name| name == key));
        let is_split = |&mark: &u8| {
            let cells = Vec::from_iter(
                row.cell(0)
                    .split(char::from(mark))
                    .map(|name| name.trim_matches([' ', '"'])),
            );
            cells.len() > 1
                && old
                    .values()
                    .all(|value| cells.contains(&&*old.names[value.column]))
                && keys().all(|key| cells.contains(&key))
        };
        if row.cells.len() == 1 && old.names.len() > 1 && DELIMITERS.iter().any(is_split) {
            return Err(Place::row(row.number).error(format_args!(
                "this header has another separator than the one in row {}; split the file here",
                old.row
            )));
        }
        let is_opening = matches!(self.state, State::Opening);
        let read = (!row.holds_data()).then(|| Header::read(row, self.title.text(), self.request));
        match read {
            Some(Ok(new))
                if old.by_position && shares_a_key && !is_opening && new.names != old.names =>
            {
                return Err(Place::row(row.number).error(format_args!(
                    "this header differs from the one in row {}, so columns cannot be picked by position",
                    old.row
                )));
            }
            Some(Ok(new)) if new.by_position && !shares_a_key => {}
            // A line of units such as `TS,V,var` may read as a header.
            Some(Ok(new))
                if is_opening
                    && old.shortfall.is_none()
                    && (new.shortfall.is_some() || (old.is_placed() && !shares_a_key)) => {}
            Some(Ok(mut new)) => {
                if new.title.is_empty() {
                    new.title.clone_from(&old.title);
                }
                (self.header, self.state) = (Rc::new(new), State::Opening);
                self.title.0.clear();
                return Ok(Line::Header);
            }
            Some(Err(tie)) if tie.found == usize::MAX && shares_a_key && !is_opening => {
                return Err(FileError::Columns(tie.problem));
            }
            Some(Err(_)) if is_opening => {}
            Some(Err(_))
                if shares_a_key && row.texts().filter(|name| !name.is_empty()).count() > 1 =>
            {
                self.state = State::OtherTable;
                return Ok(Line::OtherHeader);
            }
            Some(Err(_)) if matches!(self.state, State::Data) && could_name(old, row) => {
                self.state = State::Doubt(row.number);
            }
            _ => {}
        }
        self.title.push(row);
        Ok(match self.state {
            State::OtherTable => Line::Other,
            _ => Line::Under(&self.header),
        })
    }

    /// Completes the header with what the lines around it, and its first row of data, show.
    fn open(&mut self, row: Row<'_>) {
        let header = Rc::make_mut(&mut self.header);
        clock::complete(header, row, self.request);
        let width = header.names.len();
        let lines = self
            .title
            .text()
            .lines()
            .chain(header.title.lines().next_back());
        let lines = lines.map(|line| Vec::from_iter(line.split('\t')));
        let lines: Vec<_> = lines
            .filter(|cells| cells.len() == width && !cells[0].starts_with('#'))
            .collect();
        let is_unit = |text: &&str| {
            (1..=8).contains(&text.len()) && !text.contains(|c: char| c.is_ascii_digit())
        };
        for value in header.groups.iter_mut().flat_map(|group| &mut group.values) {
            let name = header.names[value.column].trim_start_matches(['#', ' ']);
            let own = name.strip_prefix(without_unit(name));
            let stated = own
                .into_iter()
                .chain(lines.iter().map(|cells| cells[value.column]));
            let mut stated = stated.map(|unit| unit.trim_matches(['(', ')', '[', ']', ' ', '\n']));
            value.unit = stated.find(is_unit).map(str::to_owned);
        }
        self.state = State::Data;
    }
}

/// Whether a row has a word of its own for each column, as a header does and a remark does not.
fn could_name(header: &Header, row: Row<'_>) -> bool {
    let mut names: Vec<&str> = row.texts().filter(|name| !name.is_empty()).collect();
    let is_comment = names.first().is_some_and(|name| name.starts_with('#'));
    names.sort_unstable();
    names.dedup();
    let named = header.names.iter().filter(|name| !name.is_empty()).count();
    header.is_placed()
        && !is_comment
        && names.len() >= named.max(2)
        && !names.iter().any(|name| starts_as_number(name))
}
