//! What each column under a header is for.

use super::cells::Cells;
use super::clock::{self, Clock};
use super::columns::{Columns, Mismatch};
use super::error::Place;
use super::flags::{self, Flag};
use super::request::Request;
use super::row::{Row, starts_as_number};
use crate::names;
use crate::stage::Target;

/// How much of a name is looked at, in bytes.
const MAX_NAME: usize = 1024;

/// What only tables call the column that names a value, and the one that holds it.
const TAG_NAMES: &[&str] = &[
    "tagpath",
    "entityid",
    "varname",
    "variablename",
    "signalname",
    "displayname",
    "browsename",
    "itemname",
    "itemid",
    "item",
    "nodeid",
    "channel",
    "parameter",
    "datapoint",
    "sensor",
    "tagid",
    "pointid",
];
const VALUE_NAMES: &[&str] = &[
    "varvalue",
    "tagvalue",
    "floatvalue",
    "doublevalue",
    "numericvalue",
    "realvalue",
    "reading",
    "wert",
    "messwert",
    "valeur",
    "valor",
    "valore",
    "waarde",
    "state",
];

#[derive(Debug, Clone)]
pub(super) struct Header {
    pub row: u64,
    pub names: Vec<String>,
    /// Whether any column was picked by its position.
    pub by_position: bool,
    /// The lines above it, which may say whose rows follow.
    pub title: String,
    pub step: Option<usize>,
    pub run: Option<usize>,
    pub controller: Option<usize>,
    pub slack: Option<usize>,
    /// In a historian's layout, the column that names each row's value.
    pub tag: Option<usize>,
    /// There, the column that states its unit.
    pub unit: Option<usize>,
    /// One, unless tags have time columns of their own.
    pub groups: Vec<Group>,
    /// The columns that hold quality, or seem to.
    pub flags: Vec<Flag>,
    /// The columns that nothing reads.
    pub unused: Vec<usize>,
    /// Which of the law's fields it lacks. Other headers may have those.
    pub shortfall: Option<Mismatch>,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

/// Values that share a time.
#[derive(Debug, Clone)]
pub(super) struct Group {
    pub clock: Option<Clock>,
    pub values: Vec<ValueColumn>,
}

#[derive(Debug, Clone)]
pub(super) struct ValueColumn {
    pub column: usize,
    /// `None` where each row's tag says.
    pub target: Option<Target>,
    /// Its places in [`Header::flags`].
    pub flags: Vec<usize>,
    /// As the header or a line beside it states it.
    pub unit: Option<String>,
}

impl ValueColumn {
    fn new(column: usize, target: Option<Target>) -> Self {
        Self {
            column,
            target,
            flags: Vec::new(),
            unit: None,
        }
    }
}

impl Header {
    /// Reads a row as a header. `title` is the text above it.
    pub(super) fn read(row: Row<'_>, title: &str, request: &Request<'_>) -> Result<Self, Mismatch> {
        let clipped: Cells = row
            .cells
            .iter()
            .map(|name| &name[..name.floor_char_boundary(MAX_NAME)])
            .collect();
        let row = Row {
            cells: &clipped,
            ..row
        };
        let mut columns = Columns {
            row,
            request,
            taken: Vec::new(),
            by_position: false,
        };
        let mut fields = columns.fields(false)?;
        if fields.contains(&None)
            || request
                .options
                .column("tag")
                .is_some_and(|name| !name.is_empty())
        {
            let mut historian = Columns {
                taken: Vec::new(),
                ..columns
            };
            let tags = [
                &names::TAG_NAME[..7],
                TAG_NAMES,
                &names::TAG_NAME[7..],
                &["measurement"],
            ]
            .concat();
            let tag = historian.role("tag", &tags)?;
            let value = historian.role("value", &[names::TAG_VALUE, VALUE_NAMES].concat())?;
            if let (Some(_), Some(value)) = (tag, value) {
                let header =
                    Self::around(historian, vec![ValueColumn::new(value, None)], tag, title)?;
                if header.is_placed() {
                    return Ok(header);
                }
            }
            fields = columns.fields(true)?;
            if let (None, Some(value), true) = (tag, value, fields.iter().all(Option::is_none)) {
                fields = named_in_title(title, value, request);
            }
        }
        columns.taken = fields.iter().flatten().copied().collect();
        let found = fields.iter().enumerate().filter_map(|(field, column)| {
            Some(ValueColumn::new((*column)?, Some(Target::Value(field))))
        });
        let mut values: Vec<_> = found.collect();
        let count = values.len();
        if count == 0 && row.holds_data() {
            return Err(columns.lacking(&fields, 0));
        }
        for (column, name) in Vec::from_iter(columns.free()) {
            for factor in request.factors(name) {
                values.push(ValueColumn::new(column, Some(factor)));
                columns.taken.push(column);
            }
        }
        let shortfall = fields
            .contains(&None)
            .then(|| columns.lacking(&fields, count));
        let mut header = Self::around(columns, values, None, title)?;
        let Some(mut shortfall) = shortfall else {
            return Ok(header);
        };
        shortfall.found += usize::from(header.step.is_some()) + usize::from(header.has_times());
        if row.holds_data() {
            return Err(Mismatch {
                found: 0,
                ..shortfall
            });
        } else if count == 0 || !header.is_placed() {
            return Err(shortfall);
        }
        header.shortfall = Some(shortfall);
        Ok(header)
    }

    /// Gives out the columns that are left when the values have theirs.
    fn around(
        mut columns: Columns<'_>,
        mut values: Vec<ValueColumn>,
        tag: Option<usize>,
        title: &str,
    ) -> Result<Self, Mismatch> {
        let counters = [names::STEP, &["step#", "k", "sample", "iteration"]].concat();
        let step = columns.role("step", &counters)?;
        let step = step.filter(|_| !columns.request.is_sampled());
        let clocks = clock::assign(&mut columns, &values, step.is_none())?;
        let run = columns.role("run", names::RUN)?;
        let controller = columns.role("controller", &["controller", "device", "deviceid"])?;
        let slack = columns.role("slack", names::SLACK)?;
        let is_unit = |name| {
            [
                "unit",
                "units",
                "uom",
                "engunits",
                "unitsabbreviation",
                "unitofmeasurement",
                "einheit",
            ]
            .iter()
            .any(|word| names::is(name, word))
        };
        let unit = columns
            .free()
            .find(|&(_, name)| tag.is_some() && is_unit(name))
            .map(|(column, _)| column);
        let flags = flags::assign(&mut columns, &mut values, tag.is_some())?;
        let mut groups: Vec<Group> = Vec::new();
        for (value, clock) in values.into_iter().zip(clocks) {
            match groups.iter_mut().find(|group| group.clock == clock) {
                Some(group) => group.values.push(value),
                None => groups.push(Group {
                    clock,
                    values: vec![value],
                }),
            }
        }
        let row = columns.row;
        Ok(Self {
            row: row.number,
            names: row.texts().map(str::to_owned).collect(),
            by_position: columns.by_position,
            title: title.to_owned(),
            step,
            run,
            controller,
            slack,
            tag,
            unit,
            groups,
            flags,
            unused: (0..row.cells.len())
                .filter(|column| !columns.taken.contains(column))
                .collect(),
            shortfall: None,
            notes: Vec::new(),
        })
    }

    /// Takes the row that was read as this header for the first of data.
    pub(super) fn forget_names(&mut self) {
        self.row = self.row.saturating_sub(1);
        self.names = (1..=self.names.len())
            .map(|position| position.to_string())
            .collect();
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &ValueColumn> {
        self.groups.iter().flat_map(|group| &group.values)
    }

    pub(super) fn clocks(&self) -> impl Iterator<Item = Clock> {
        self.groups.iter().filter_map(|group| group.clock)
    }

    pub(super) fn has_times(&self) -> bool {
        self.clocks().next().is_some()
    }

    /// Whether a row says where it belongs, by a number or a time.
    pub(super) fn is_placed(&self) -> bool {
        self.step.is_some() || self.has_times()
    }

    /// The columns that say where a row belongs.
    pub(super) fn headings(&self) -> impl Iterator<Item = usize> {
        self.step
            .into_iter()
            .chain(self.clocks().map(|clock| clock.time))
    }

    /// Whether a step's values may be spread over rows.
    pub(super) fn spreads(&self) -> bool {
        self.tag.is_some() || self.groups.len() > 1 || self.shortfall.is_some()
    }

    /// Whether a row under this header is neither a title nor another header.
    #[inline]
    pub(super) fn is_data(&self, row: Row<'_>) -> bool {
        let is_heading = |column| {
            let cell = row.cell(column);
            starts_as_number(cell) || cell.bytes().filter(u8::is_ascii_digit).nth(5).is_some()
        };
        if self.is_placed() {
            row.cells.len() > 1 && self.headings().any(is_heading)
        } else {
            self.values()
                .any(|value| starts_as_number(row.cell(value.column)))
        }
    }

    pub(super) fn place(&self, row: u64, column: usize) -> Place {
        Place {
            row,
            column: Some((column + 1, self.names[column].clone())),
        }
    }

    /// The cell that holds a field, or else the row.
    pub(super) fn place_of(&self, row: u64, field: usize) -> Place {
        let holds = |value: &&ValueColumn| {
            value
                .target
                .is_none_or(|target| target == Target::Value(field))
        };
        (self.values().find(holds)).map_or(Place::row(row), |value| self.place(row, value.column))
    }
}

/// The fields of a block such as `Tag: Inv7.V` above `Time,Value`.
fn named_in_title(title: &str, value: usize, request: &Request<'_>) -> Vec<Option<usize>> {
    // A later line may give the unit, and `V` is one.
    let is_unit_line = |line: &str| {
        ["unit", "einheit"]
            .iter()
            .any(|word| line.to_lowercase().contains(word))
    };
    let parts = || {
        let cells = title
            .lines()
            .filter(|line| !is_unit_line(line))
            .flat_map(|line| line.split('\t'));
        cells.flat_map(|cell| {
            [
                cell,
                cell.split_once([':', '='])
                    .map_or(cell, |(_, name)| name.trim()),
            ]
        })
    };
    let fields = 0..request.law.fields().len();
    let column = |field| {
        parts()
            .find_map(|part| request.fit(part, field))
            .map(|_| value)
    };
    fields.map(column).collect()
}
