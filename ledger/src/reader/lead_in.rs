//! The way back from a window to its last anchor, under a law whose state lasts until the next.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use super::Reader;
use crate::error::Result;
use crate::model::{WindowInfo, WindowState};

/// For each controller, the latest window that sealed ones were found to tie to an anchor. They stay sealed, so
/// the way back need be gone only once.
#[derive(Default)]
pub(super) struct Anchored(Mutex<HashMap<String, u64>>);

impl Reader {
    /// The earlier windows that a verifier needs before it counts any step of `first` as proved, in order.
    ///
    /// There are none unless its law has [lasting state](gridseal_control::Recall::lasting), nor if one on the way
    /// has no proof. They reach one window past the last anchor, where a source's blocks show the cause of it.
    pub fn lead_in(&self, controller: &str, first: &WindowInfo) -> Result<Vec<WindowInfo>> {
        let Some(mut windows) = self.way_back(controller, first, None)? else {
            return Ok(Vec::new());
        };
        let earliest = windows.last().unwrap_or(first).number;
        if let Some(number) = earliest.checked_sub(1) {
            let before = self.window(controller, number)?;
            windows.extend(
                before.filter(|own| {
                    own.state == WindowState::Sealed && self.have_one_law(own, first)
                }),
            );
        }
        windows.reverse();
        Ok(windows)
    }

    /// Whether the law of `first` has lasting state, and sealed windows tie that to an anchor.
    pub(super) fn is_anchored(&self, controller: &str, first: &WindowInfo) -> Result<bool> {
        let known = || {
            self.0
                .anchored
                .0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let latest = known().get(controller).copied();
        let way = self.way_back(controller, first, latest)?;
        if way.is_some() && !first.late && latest < Some(first.number) {
            known().insert(controller.into(), first.number);
        }
        Ok(way.is_some())
    }

    /// The sealed windows before `first`, latest first, as far as one with an anchor or the `known` one.
    fn way_back(
        &self,
        controller: &str,
        first: &WindowInfo,
        known: Option<u64>,
    ) -> Result<Option<Vec<WindowInfo>>> {
        if !self.law(first.law).is_some_and(|law| law.recall().lasts()) {
            return Ok(None);
        }
        let mut windows = Vec::new();
        let first_step = self.step(controller, first.first)?;
        let is_anchor = !first.late && first_step.is_some_and(|step| step.anchor.is_some());
        if is_anchor || known == Some(first.number) {
            return Ok(Some(windows));
        }
        for number in (0..first.number).rev() {
            let Some(window) = self.window(controller, number)? else {
                return Ok(None);
            };
            // A change of law makes an anchor, which is not counted as one if it is a violation.
            if !self.have_one_law(&window, first) {
                break;
            } else if window.state != WindowState::Sealed {
                return Ok(None);
            }
            windows.push(window);
            if known == Some(number) || (!window.late && window.counts.anchors > 0) {
                break;
            }
        }
        Ok(Some(windows))
    }

    fn have_one_law(&self, one: &WindowInfo, other: &WindowInfo) -> bool {
        let digest = |window: &WindowInfo| self.law(window.law).map(|law| law.digest());
        one.law == other.law || digest(one) == digest(other)
    }
}
