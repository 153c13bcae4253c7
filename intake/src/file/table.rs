//! A file whose format and first header are known.

use std::rc::Rc;

use super::columns::Mismatch;
use super::content::{Content, Format};
use super::error::FileError;
use super::header::Header;
use super::request::Request;
use super::row::{Flow, GO_ON, Row, STOP};
use super::sections::{Line, Sections, Title};

/// How many rows may come before the header.
const MAX_PREAMBLE: usize = 200;

pub(super) struct Table<'a> {
    content: Content,
    pub format: Format,
    first: Header,
    pub request: Request<'a>,
}

/// What the top of a file shows in one format.
#[derive(Default)]
struct Search {
    /// The first header that has any of the law's values.
    first: Option<Header>,
    /// Whether one has them all.
    complete: bool,
    /// Whether rows of data have come, and any row that could be their header.
    has_data: bool,
    has_names: bool,
}

impl<'a> Table<'a> {
    /// Finds the one format in which the file has a header.
    pub(super) fn find(content: Content, request: Request<'a>) -> Result<Self, FileError> {
        let mut formats = content.formats(&request)?;
        if let Some(sheet) = &request.options.sheet {
            formats.retain(
                |format| matches!(format, Format::Sheet(name) if name.eq_ignore_ascii_case(sheet)),
            );
            if formats.is_empty() {
                return Err(FileError::Columns(format!(
                    "the file has no sheet named {sheet:?}"
                )));
            }
        }
        let (mut nearest, mut found) = (None, Vec::new());
        let (mut has_data, mut has_names) = (false, false);
        for format in formats {
            match search(&content, &format, &request, &mut nearest) {
                Ok(search) => {
                    (has_data, has_names) =
                        (has_data || search.has_data, has_names || search.has_names);
                    let is_named = search
                        .first
                        .as_ref()
                        .is_some_and(|first| !first.by_position);
                    let is_settled =
                        search.complete && is_named && matches!(format, Format::Delimited(_));
                    found.extend(search.first.map(|first| (search.complete, format, first)));
                    if is_settled {
                        break;
                    }
                }
                // Under the wrong delimiter, quotes do not pair up.
                Err(error @ FileError::At { .. }) if matches!(format, Format::Delimited(_)) => {
                    nearest.get_or_insert(Mismatch {
                        found: 0,
                        problem: error.to_string(),
                    });
                }
                Err(error) => return Err(error),
            }
        }
        // Positions fit any split, and of the separators only a comma is common within cells.
        found.sort_by_key(|(complete, format, header)| {
            (
                !complete,
                header.by_position && *format == Format::Delimited(b','),
            )
        });
        if let [
            (true, Format::Sheet(one), _),
            (true, Format::Sheet(other), _),
            ..,
        ] = &found[..]
        {
            return Err(FileError::Columns(format!(
                "sheets {one:?} and {other:?} both hold steps; pick one with --sheet"
            )));
        }
        match (found.into_iter().next(), nearest) {
            (Some((false, ..)), Some(tie)) if tie.found == usize::MAX => {
                Err(FileError::Columns(tie.problem))
            }
            (Some((_, format, first)), _) => Ok(Self {
                content,
                format,
                first,
                request,
            }),
            (None, _) if has_data && !has_names => {
                let field = request.law.fields().first().map_or("NAME", String::as_str);
                Err(FileError::Columns(format!(
                    "the file has no header row; name its columns by position, as with --column time=1 --column {field}=2"
                )))
            }
            (None, Some(miss)) => Err(FileError::Columns(miss.problem)),
            (None, None) => Err(FileError::NoSteps(": it is empty".to_owned())),
        }
    }

    /// The same table with the columns that only later rows have shown, if a scan has met any.
    pub(super) fn widened(&self) -> Result<Option<Self>, FileError> {
        let content = self.content.widened();
        content
            .map(|content| Self::find(content, self.request.clone()))
            .transpose()
    }

    /// The first header, before any row has completed it.
    pub(super) fn first_header(&self) -> &Header {
        &self.first
    }

    /// Visits the rows that have anything in them, each with the header that governs it.
    /// Returns the first header of a table that has none of the law's values.
    pub(super) fn scan(
        &self,
        visit: &mut dyn FnMut(&Rc<Header>, Row<'_>) -> Flow,
    ) -> Result<Option<u64>, FileError> {
        let (mut sections, mut other) = (Sections::new(&self.request, &self.first), None);
        self.content.scan(&self.format, &self.request, &mut |row| {
            if row.number <= self.first.row || row.texts().all(str::is_empty) {
                return GO_ON;
            }
            match sections.take(row)? {
                Line::Under(header) => return visit(header, row),
                Line::OtherHeader => other = other.or(Some(row.number)),
                Line::Header | Line::Other => {}
            }
            GO_ON
        })?;
        Ok(other)
    }
}

fn search(
    content: &Content,
    format: &Format,
    request: &Request<'_>,
    nearest: &mut Option<Mismatch>,
) -> Result<Search, FileError> {
    let (mut search, mut title, mut rows) = (Search::default(), Title::default(), 0);
    content.scan(format, request, &mut |row| {
        rows += 1;
        let is_wide = row.texts().filter(|cell| !cell.is_empty()).count() > 1;
        search.has_names |= is_wide && !row.holds_data();
        match Header::read(row, title.text(), request) {
            Ok(mut header) => {
                if header.by_position && row.holds_data() {
                    header.forget_names();
                }
                search.complete = header.shortfall.is_none();
                if search.complete && !search.has_data {
                    search.first = None;
                }
                search.first.get_or_insert(header);
            }
            Err(miss)
                if nearest
                    .as_ref()
                    .is_none_or(|nearest| miss.found > nearest.found) =>
            {
                *nearest = Some(miss)
            }
            Err(_) => {}
        }
        search.has_data |=
            is_wide && row.holds_data() && (search.first.is_some() || !search.has_names);
        title.push(row);
        if !search.complete && rows < MAX_PREAMBLE && row.number > 0 {
            GO_ON
        } else {
            STOP
        }
    })?;
    Ok(search)
}
