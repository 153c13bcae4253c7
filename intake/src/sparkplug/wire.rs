//! The part of Sparkplug B's protobuf schema that steps need. Other fields are skipped.

use prost::Message;

use crate::inflate::inflate;
use crate::quality::{Quality, Scheme};
use crate::rejection::Rejection;
use crate::rejection::check_size;

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Payload {
    #[prost(uint64, optional, tag = "1")]
    pub timestamp: Option<u64>,
    #[prost(message, repeated, tag = "2")]
    pub metrics: Vec<Metric>,
    #[prost(uint64, optional, tag = "3")]
    pub seq: Option<u64>,
    #[prost(string, optional, tag = "4")]
    pub uuid: Option<String>,
    #[prost(bytes = "vec", optional, tag = "5")]
    pub body: Option<Vec<u8>>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Metric {
    #[prost(string, optional, tag = "1")]
    pub name: Option<String>,
    #[prost(uint64, optional, tag = "2")]
    pub alias: Option<u64>,
    #[prost(uint64, optional, tag = "3")]
    pub timestamp: Option<u64>,
    #[prost(uint32, optional, tag = "4")]
    pub datatype: Option<u32>,
    #[prost(bool, tag = "5")]
    pub is_historical: bool,
    #[prost(bool, tag = "7")]
    pub is_null: bool,
    #[prost(message, optional, tag = "9")]
    pub properties: Option<PropertySet>,
    #[prost(oneof = "Value", tags = "10, 11, 12, 13, 14, 15")]
    pub value: Option<Value>,
    /// In the schema, one more kind of value.
    #[prost(message, optional, boxed, tag = "18")]
    pub template: Option<Box<Template>>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Template {
    #[prost(message, repeated, tag = "2")]
    pub metrics: Vec<Metric>,
    #[prost(bool, tag = "5")]
    pub is_definition: bool,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub(super) enum Value {
    /// A `uint32` in the schema. Some senders extend its sign to 64 bits.
    #[prost(uint64, tag = "10")]
    Int(u64),
    #[prost(uint64, tag = "11")]
    Long(u64),
    #[prost(float, tag = "12")]
    Float(f32),
    #[prost(double, tag = "13")]
    Double(f64),
    #[prost(bool, tag = "14")]
    Boolean(bool),
    #[prost(string, tag = "15")]
    Text(String),
}

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct PropertySet {
    #[prost(string, repeated, tag = "1")]
    pub keys: Vec<String>,
    #[prost(message, repeated, tag = "2")]
    pub values: Vec<PropertyValue>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct PropertyValue {
    #[prost(uint64, optional, tag = "3")]
    pub int_value: Option<u64>,
    #[prost(uint64, optional, tag = "4")]
    pub long_value: Option<u64>,
    #[prost(string, optional, tag = "8")]
    pub string_value: Option<String>,
}

pub(super) const INT8: u32 = 1;
pub(super) const INT16: u32 = 2;
pub(super) const INT32: u32 = 3;
pub(super) const INT64: u32 = 4;
pub(super) const BOOLEAN: u32 = 11;
pub(super) const TEMPLATE: u32 = 19;
/// The `uuid` of a payload whose body is another payload, compressed.
pub(super) const COMPRESSED: &str = "SPBV1.0_COMPRESSED";

/// Reads a payload, or the one that is compressed within it.
pub(super) fn decode(bytes: &[u8]) -> Result<Payload, Rejection> {
    let parse = |bytes: &[u8]| {
        Payload::decode(bytes)
            .map_err(|_| Rejection::unreadable("the payload is not Sparkplug B protobuf"))
    };
    check_size(bytes)?;
    let outer = parse(bytes)?;
    if outer.uuid() != COMPRESSED {
        return Ok(outer);
    }
    let inner = parse(&inflate(outer.body())?)?;
    if inner.uuid() == COMPRESSED {
        return Err(Rejection::unreadable("the payload is compressed twice"));
    }
    Ok(Payload {
        timestamp: inner.timestamp.or(outer.timestamp),
        seq: inner.seq.or(outer.seq),
        ..inner
    })
}

impl Payload {
    /// The `bdSeq` of a node's birth or death.
    pub(super) fn session(&self) -> Option<u64> {
        self.metrics
            .iter()
            .find(|metric| metric.name() == "bdSeq")?
            .count(None)
    }
}

impl Metric {
    /// The value roughly, to compare it with others.
    pub(super) fn number(&self, datatype: Option<u32>) -> Option<f64> {
        match *self.value.as_ref().filter(|_| !self.is_null)? {
            Value::Float(number) => Some(number.into()),
            Value::Double(number) => Some(number),
            _ => self.text(datatype).parse().ok(),
        }
    }

    /// The value as decimal text; empty if there is none. A float gives the shortest text that identifies it.
    pub(super) fn text(&self, datatype: Option<u32>) -> String {
        match self.value.as_ref().filter(|_| !self.is_null) {
            None => String::new(),
            // Narrowing drops the upper bits, so it does not matter whether the sign was extended.
            Some(&(Value::Int(bits) | Value::Long(bits))) => match datatype {
                Some(INT8) => (bits as i8).to_string(),
                Some(INT16) => (bits as i16).to_string(),
                Some(INT32) => (bits as i32).to_string(),
                Some(INT64) => (bits as i64).to_string(),
                _ => bits.to_string(),
            },
            Some(Value::Float(number)) => format!("{number:e}"),
            Some(Value::Double(number)) => format!("{number:e}"),
            Some(&Value::Boolean(on)) => u8::from(on).to_string(),
            Some(Value::Text(text)) => text.clone(),
        }
    }

    /// The value as a counter, which wraps through a signed type's negative half.
    pub(super) fn count(&self, datatype: Option<u32>) -> Option<u64> {
        let number = crate::number::Notation::PLAIN
            .whole(&self.text(datatype))
            .ok()?;
        let number = match datatype {
            Some(INT16) if number < 0 => number + (1 << 16),
            Some(INT32) if number < 0 => number + (1 << 32),
            _ => number,
        };
        number.try_into().ok()
    }

    /// The specification's `Quality` property: 192 is good, 0 bad and 500 stale.
    pub(super) fn quality(&self) -> Quality {
        let mut properties = self
            .properties
            .iter()
            .flat_map(|set| set.keys.iter().zip(&set.values));
        let Some((_, value)) = properties.find(|(key, _)| key.eq_ignore_ascii_case("quality"))
        else {
            return Quality::Good;
        };
        match value.int_value.or(value.long_value) {
            Some(code) => Quality::from(code == 192),
            None => Scheme::OpcDa.read(value.string_value(), &[]),
        }
    }
}
