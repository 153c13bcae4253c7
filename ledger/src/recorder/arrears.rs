//! Work on many windows at once, spread over commits so that verdicts go out in between.
//!
//! A fleet's windows grow old together, and one shared proof seals thousands. What is owed follows from the
//! state, so nothing is lost with this list.

use std::collections::VecDeque;

use super::windows::Group;
use crate::event::ControllerId;
use crate::state::State;

#[derive(Default)]
pub(super) struct Arrears {
    /// Controllers whose open windows, up to this number, are to be finished.
    pub ending: VecDeque<(ControllerId, u64)>,
    /// The groups whose windows are closed together once those are.
    pub groups: Vec<Group>,
    /// Controllers that may have a seal due; `None` until the state has been searched for them.
    sealing: Option<VecDeque<ControllerId>>,
}

impl Arrears {
    pub fn is_empty(&self) -> bool {
        self.ending.is_empty() && self.sealing.as_ref().is_none_or(VecDeque::is_empty)
    }

    pub fn sealing(&mut self, state: &State) -> &mut VecDeque<ControllerId> {
        self.sealing.get_or_insert_with(|| {
            let concluded = state.jobs.values().filter(|job| job.outcome.is_some());
            let windows = concluded.flat_map(|job| &job.windows);
            windows.map(|(controller, _)| *controller).collect()
        })
    }
}
