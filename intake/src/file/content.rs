//! Any supported file as rows of text cells. Each scan starts again from the top.

use std::io::{self, BufReader, Read};
use std::sync::{Mutex, PoisonError};

use super::bytes::{Progress, Store, magic};
use super::delimited::{self, DELIMITERS};
use super::error::FileError;
use super::influx_rows::Layout;
use super::request::Request;
use super::row::{Flow, Row};
use super::{json_rows, parquet, storeys, workbook};
use crate::influx::Line;
use crate::text::Utf8Reader;

/// One way to see a file as a table.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Format {
    Delimited(u8),
    Sheet(String),
    /// Objects, as rows under these names.
    Json(Vec<String>),
    Influx(Layout),
    Parquet,
}

#[derive(Clone, Copy)]
enum Kind {
    Text,
    Workbook,
    Parquet,
}

pub(super) struct Content {
    store: Store,
    kind: Kind,
    /// Names of JSON members that the first objects lack, as scans have met them.
    later_names: Mutex<Vec<String>>,
}

impl Content {
    /// Tells the kind of file by its content. Its name is not asked, since that is often wrong.
    pub(super) fn new(store: Store) -> Result<Self, FileError> {
        let refuse = |what: &str| Err(FileError::Format(what.to_owned()));
        let packed = |tool: &str| {
            refuse(&format!(
                "the file is compressed with {tool}; unpack it, or use gzip"
            ))
        };
        let (store, kind) = match magic(store.content()?.0)?[..] {
            [b'P', b'K', 3, 4, ..] => (store.unpacked()?, Kind::Workbook),
            [b'P', b'A', b'R', b'1', ..] => (store.unpacked()?, Kind::Parquet),
            [b'P', b'A', b'R', b'E', 0..0x20 | 0x80.., ..] => {
                return refuse("the Parquet file is encrypted; export it without encryption");
            }
            [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                return refuse(
                    "this is an old or encrypted Excel workbook; save it as .xlsx or CSV",
                );
            }
            [b'A', b'R', b'R', b'O', b'W', b'1'] => {
                return refuse("this is an Arrow or Feather file; save it as Parquet or CSV");
            }
            [0x1F, 0x8B, ..] => return refuse("the file is compressed twice; unpack it once"),
            [0x28, 0xB5, 0x2F, 0xFD, ..] => return packed("zstd"),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41] => return packed("bzip2"),
            [0xFD, b'7', b'z', b'X', b'Z', 0] => return packed("xz"),
            [b'7', b'z', 0xBC, 0xAF, ..] => return packed("7-Zip"),
            _ => (store, Kind::Text),
        };
        Ok(Self {
            store,
            kind,
            later_names: Mutex::default(),
        })
    }

    /// The same file with the names that scans have met, if there are any.
    pub(super) fn widened(&self) -> Option<Self> {
        let names = self.with_later_names(std::mem::take);
        (!names.is_empty()).then(|| Self {
            store: self.store.clone(),
            kind: self.kind,
            later_names: Mutex::new(names),
        })
    }

    fn with_later_names<T>(&self, action: impl FnOnce(&mut Vec<String>) -> T) -> T {
        action(
            &mut self
                .later_names
                .lock()
                .unwrap_or_else(PoisonError::into_inner),
        )
    }

    fn text(&self) -> io::Result<(Utf8Reader<Box<dyn Read>>, Progress)> {
        let (content, progress) = self.store.content()?;
        Ok((Utf8Reader::new(content)?, progress))
    }

    /// The formats that the content allows.
    pub(super) fn formats(&self, request: &Request<'_>) -> Result<Vec<Format>, FileError> {
        match self.kind {
            Kind::Text => self.text_formats(request),
            Kind::Parquet => Ok(vec![Format::Parquet]),
            Kind::Workbook => {
                let sheets = workbook::sheets(BufReader::new(self.store.from(0)))?;
                Ok(sheets.into_iter().map(Format::Sheet).collect())
            }
        }
    }

    fn text_formats(&self, request: &Request<'_>) -> Result<Vec<Format>, FileError> {
        let mut head = Vec::new();
        self.text()?.0.take(1 << 16).read_to_end(&mut head)?;
        let head = String::from_utf8_lossy(&head);
        if head
            .lines()
            .all(|line| line.trim_matches(char::is_control).trim().is_empty())
            && head.len() < 1 << 16
        {
            return Err(FileError::NoSteps(": it is empty".to_owned()));
        }
        let mut lines = head
            .lines()
            .filter(|line| !json_rows::is_filler(line) && !Layout::is_statement(line));
        let first = lines.next().unwrap_or_default();
        let mut marks = first.bytes().filter(|byte| !byte.is_ascii_whitespace());
        if let (Some(b'{'), _) | (Some(b'['), None | Some(b'{' | b']')) =
            (marks.next(), marks.next())
        {
            let mut names = json_rows::names(self.text()?.0, request)?;
            names.extend(self.with_later_names(std::mem::take));
            return Ok(vec![Format::Json(names)]);
        }
        // A title such as `Export site=North` is line protocol too, but the header after it is not.
        let is_influx = |line: &str| Line::parse(line).is_ok();
        if Line::parse(first).is_ok_and(|line| line.time.is_some_and(|time| time.len() > 8))
            || (is_influx(first) && lines.take(20).all(is_influx))
        {
            return Ok(vec![Format::Influx(Layout::of(self.text()?.0)?)]);
        }
        Ok(DELIMITERS.map(Format::Delimited).into())
    }

    pub(super) fn scan(
        &self,
        format: &Format,
        request: &Request<'_>,
        visit: &mut dyn FnMut(Row<'_>) -> Flow,
    ) -> Result<(), FileError> {
        match format {
            Format::Sheet(name) => workbook::scan(
                BufReader::new(self.store.from(0)),
                name,
                &mut storeys::joined(visit),
            ),
            Format::Parquet => parquet::scan(&self.store, visit),
            Format::Json(names) => {
                let ((text, progress), mut unknown) = (self.text()?, Vec::new());
                let scanned = json_rows::scan(text, &progress, names, &mut unknown, request, visit);
                self.with_later_names(|later| *later = unknown);
                scanned
            }
            Format::Influx(layout) => {
                let (text, progress) = self.text()?;
                layout.scan(text, &progress, visit)
            }
            Format::Delimited(delimiter) => {
                let (text, progress) = self.text()?;
                delimited::scan(text, &progress, *delimiter, &mut storeys::joined(visit))
            }
        }
    }
}
