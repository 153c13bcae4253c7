//! The handlers of the REST routes. `routes` says who may call each.

pub mod access_log;
pub mod archive;
pub mod controllers;
pub mod cosignatures;
pub mod disclosure;
pub mod events;
pub mod findings;
pub mod incidents;
mod law_name;
pub mod laws;
pub mod log;
pub mod messages;
pub mod openapi;
mod paging;
pub mod replay;
pub mod report;
pub mod service;
pub mod steps;
pub mod windows;

pub use self::controllers::find_controller;
pub use self::findings::find_finding;
pub use self::incidents::{MAX_NOTE_CHARS, add_note, find_incident};
pub use self::laws::find_law;
pub use self::messages::find_step;
pub use self::openapi::Document;
pub use self::paging::Cursor;
pub use self::windows::{find_window, not_yet};
