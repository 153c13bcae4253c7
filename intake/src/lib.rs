//! Steps out of what gateways publish and historians export.
//!
//! One rule holds throughout: an ordinary input gives the same step as a clean one, and an ambiguous
//! one is refused with its cause. No value passes through a float unless it was sent as one.
//!
//! For outside use are [`Decoder`], which reads MQTT messages, [`file`](mod@file), which reads tables, the
//! types that those take and give, and the built-in laws of [`library`].
//!
//! ```
//! use gridseal_control::Law;
//! use gridseal_intake::{Decoder, Profile};
//!
//! let law = Law::parse(
//!     "name = 'line'\ndecimals = 2\ntolerance = 0.01\ninputs = { v = [0, 2] }\n\
//!      [[signal]]\nname = 'q'\nformula = '1 - v'\nlower = -1\nupper = 1",
//! )?;
//! let payload = br#"{"step": 7, "v": "1,04", "q": -0.04}"#;
//! let profile = |_: &str| Some(Profile { law: &law, key: None });
//! let decoded = Decoder::new(&[], &[])?.decode("gridseal/inverter-7/step", payload, profile);
//! assert_eq!(decoded.deliveries[0].steps[0].clone()?.number, 7);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Inside, `payload`, `sparkplug` and `file` find named, timed, qualified values, and `stage` makes steps
//! of them. `text`, `json`, `influx`, `number`, `time`, `names` and `quality` know the spellings.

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

pub use decoder::{Decoded, Decoder, MappingError};
pub use inbox::{Delivery, Profile};
pub use number::DecimalMark;
pub use payload::Mapping;
pub use reception::{Overdue, Reception};
pub use rejection::{MAX_PAYLOAD, Rejection, RejectionKind};
pub use signature::{DeviceKey, KeyError, SignatureError, sign};
pub use sparkplug::{Command, Sparkplug};
pub use stage::{Ratings, Scaling, ScalingError};
pub use text::{TextError, decode_text};
pub use time::{DateOrder, Period, TimeError, TimeFormat, TimeUnit, Zone, parse_time};
