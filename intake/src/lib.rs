//! Steps out of what gateways publish and historians export.
//!
//! One rule holds throughout: an ordinary input gives the same step as a clean one, and an ambiguous
//! one is refused with its cause. No value passes through a float unless it was sent as one.
//!
//! A [`Decoder`] reads MQTT messages: JSON in `payload`, Sparkplug B in `sparkplug`. [`file`](mod@file) reads
//! tables. `text`, `json`, `number`, `time`, `names` and `quality` know the spellings, and `draft`
//! gathers a step's values. [`library`] holds the built-in laws.

mod decoder;
mod draft;
pub mod file;
mod inbox;
mod inflate;
mod influx;
mod json;
pub mod library;
mod names;
mod number;
mod payload;
mod quality;
mod reception;
mod rejection;
mod scalar;
mod signature;
mod sparkplug;
mod stage;
mod text;
mod time;
mod topic;

pub use decoder::{Command, Decoded, Decoder, MAX_PAYLOAD, MappingError};
pub use inbox::{Delivery, Profile};
pub use number::DecimalMark;
pub use payload::Mapping;
pub use reception::{Overdue, Reception};
pub use rejection::{Rejection, RejectionKind};
pub use signature::{DeviceKey, KeyError, SignatureError, sign};
pub use sparkplug::Sparkplug;
pub use stage::{Ratings, Scaling, ScalingError};
pub use text::{TextError, decode_text};
pub use time::{DateOrder, Period, TimeError, TimeFormat, TimeUnit, Zone, parse_time};
