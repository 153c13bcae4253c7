//! The console: pages rendered on the server, with no script at all.
//!
//! A handler returns a `Page` or a `Problem`, and [`frame()`] makes a document of either.

pub mod access;
pub mod controller;
pub mod findings;
pub mod fleet;
mod frame;
pub mod incidents;
pub mod law;
mod layout;
mod links;
pub mod replay;
pub mod report;
pub mod sign_in;
pub mod step;
mod timeline;
mod widgets;
pub mod window;
mod words;

pub use self::frame::frame;

pub const STYLE: &str = include_str!("style.css");
pub const ICON: &str = include_str!("icon.svg");
