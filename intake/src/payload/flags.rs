//! The quality of a record, and of each of its tags.

use super::lookup::{Tag, at_path, is_null, member};
use super::record::Record;
use crate::draft::Draft;
use crate::json::{Kind, Value};
use crate::names;
use crate::quality::{Quality, Scheme, worse};
use crate::rejection::Rejection;
use crate::stage::Stream;

/// Where a flag that is an object has its word or code, as OPC UA and IEC 61850 write it.
const INSIDE: &[&str] = &["symbol", "validity", "name", "code", "value"];

impl<'a> Record<'a> {
    /// The quality of the whole record. A code of unknown meaning counts only where a mapping points to it.
    pub(super) fn quality(self, stream: &mut Stream) -> Result<Quality, Rejection> {
        if let Some(path) = &self.mapping.quality {
            let flag = at_path(self.object, path)?;
            return flag.map_or(Ok(Quality::Good), |flag| {
                self.read_flag(flag, scheme_at(path), stream)
            });
        }
        for flag in self.object.children() {
            // Most messages have only these and the law's values, and need no search.
            let is_known =
                matches!(flag.name(), "step" | "time" | "values") || stream.wants(flag.name());
            if !is_known && self.usual_flag(flag, stream)? == Quality::Bad {
                return Ok(Quality::Bad);
            }
        }
        Ok(Quality::Good)
    }

    /// Notes the flags of `"quality": {"v": "Bad", "q": "Good"}`.
    pub(super) fn flag_by_name(
        self,
        draft: &mut Draft,
        stream: &mut Stream,
    ) -> Result<(), Rejection> {
        let tables = self
            .object
            .children()
            .filter(|member| member.kind() == Kind::Object);
        for table in tables.filter(|table| table.name() != "values") {
            let is_named = self.mapping.quality.as_deref() == Some(table.name());
            let Some(scheme) = Scheme::named(table.name()).or(is_named.then_some(Scheme::Open))
            else {
                continue;
            };
            for flag in table.children() {
                let quality = self.read_flag(flag, scheme, stream)?;
                stream.flag(draft, flag.name(), quality);
            }
        }
        Ok(())
    }

    /// The worst that is said of one tag.
    pub(super) fn tag_quality(
        self,
        tag: Tag<'a>,
        stream: &mut Stream,
    ) -> Result<Quality, Rejection> {
        let paths = &self.mapping.tag;
        if tag.item.kind() != Kind::Object {
            return Ok(Quality::Good);
        }
        if let Some(path) = &paths.quality {
            let flag = at_path(tag.item, path)?;
            return flag.map_or(Ok(Quality::Good), |flag| {
                self.read_flag(flag, scheme_at(path), stream)
            });
        }
        let mut worst = Quality::Good;
        for flag in tag.wrappers(paths).flat_map(Value::children) {
            worst = worse(
                worst,
                match names::is(flag.name(), "q") {
                    true => self.read_flag(flag, Scheme::Open, stream)?,
                    false => self.usual_flag(flag, stream)?,
                },
            );
        }
        Ok(worst)
    }

    /// Reads a member if its name says that it holds quality.
    fn usual_flag(self, flag: Value<'a>, stream: &mut Stream) -> Result<Quality, Rejection> {
        match Scheme::named(flag.name()) {
            // An inverter's own `StatusCode` is small, and says what it is doing.
            Some(Scheme::OpcUa) => Ok(status(flag)),
            Some(scheme) => self.read_flag(flag, scheme, stream),
            None if names::is(flag.name(), "status") => Ok(status(flag)),
            None => Ok(Quality::Good),
        }
    }

    fn read_flag(
        self,
        flag: Value<'a>,
        scheme: Scheme,
        stream: &mut Stream,
    ) -> Result<Quality, Rejection> {
        let good = &self.mapping.good;
        Ok(match (flag.kind(), inside(flag)?) {
            // OPC UA leaves out a good status, or its content.
            (Kind::Object, None) => Quality::Good,
            (_, Some(text)) if scheme == Scheme::OpcUa && is_null(text) => Quality::Good,
            (_, Some(text)) => stream.quality(scheme, text, good),
            (_, None) => stream.quality(scheme, flag.text(), good),
        })
    }
}

fn inside(flag: Value<'_>) -> Result<Option<&str>, Rejection> {
    Ok(match flag.kind() {
        Kind::Scalar => Some(flag.text()),
        Kind::Object => member(flag, INSIDE)?.map(Value::text),
        Kind::Array => None,
    })
}

/// A status may as well be a device's state, so only OPC's own words and codes make it bad.
fn status(flag: Value<'_>) -> Quality {
    let text = inside(flag)
        .ok()
        .flatten()
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase();
    let is_code = Scheme::shown_by(&text) == Some(Scheme::OpcUa) && text != "-1";
    Quality::from(!(is_code || text.starts_with("bad") || text.starts_with("uncertain")))
}

fn scheme_at(path: &str) -> Scheme {
    path.rsplit('.')
        .find_map(Scheme::named)
        .unwrap_or(Scheme::Open)
}
