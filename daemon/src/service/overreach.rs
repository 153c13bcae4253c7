//! Findings about confined logins that report for controllers that are not theirs.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use gridseal_ledger::{FindingKind, Input, Observation};
use gridseal_mqtt::Confinement;

/// The least time between two findings about one login, which could otherwise fill the ledger.
const QUIET: Duration = Duration::from_secs(60);

/// When each login last caused a finding.
#[derive(Default)]
pub struct Overreach(HashMap<String, Instant>);

impl Overreach {
    /// The finding is the login's: it leaves the controller's counts and verdicts alone.
    pub fn finding(
        &mut self,
        login: &Confinement,
        controller: &str,
        now: Instant,
    ) -> Option<Input> {
        let username = login.username();
        if (self.0.get(username)).is_some_and(|&last| now - last < QUIET) {
            return None;
        }
        self.0.insert(username.to_owned(), now);
        let controller = &controller[..controller.floor_char_boundary(256)];
        Some(Input::Finding(Observation {
            kind: FindingKind::Rejected,
            controller: None,
            summary: format!(
                "the login {username:?} sent a message for {controller:?}, which is not one of its \
                 controllers; such messages are not recorded"
            ),
        }))
    }
}
