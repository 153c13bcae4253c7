//! Recorded steps, judged again.

mod csv;
mod json;
mod step;
mod table;
mod what_if;

use gridseal_audit::{Counts, Span, WindowId};
use gridseal_control::{Law, Ruling};
use gridseal_ledger::{Binding, Query, Reader, WindowInfo, WindowState};

use crate::error::{Error, Result};
pub use json::JsonOptions;
pub use step::ReplayedStep;
pub use table::Table;
pub use what_if::WhatIf;

/// The most steps that a period's replay holds in memory: over five days at one a second.
const MAX_PERIOD_STEPS: usize = 500_000;
/// Each step keeps all that its law computes, so a large law allows fewer.
const MAX_PERIOD_VALUES: usize = 64_000_000;

/// Which of a controller's steps to replay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// One window.
    Window(u64),
    /// Those of a period, from whichever windows hold them.
    Period(Span),
}

impl Scope {
    fn windows(self, ledger: &Reader, controller: &str) -> Result<Vec<WindowInfo>> {
        match self {
            Self::Window(number) => {
                let window = ledger.window(controller, number)?;
                Ok(vec![window.ok_or_else(|| no_window(controller, number))?])
            }
            Self::Period(period) => {
                let query = Query {
                    from: Some(period.from),
                    to: Some(period.to),
                    ..Query::first(usize::MAX)
                };
                Ok(ledger.windows(controller, &query)?.items)
            }
        }
    }

    fn includes(self, moment: i64) -> bool {
        match self {
            Self::Window(_) => true,
            Self::Period(period) => (period.from..=period.to).contains(&moment),
        }
    }
}

fn no_window(controller: &str, window: u64) -> Error {
    let controller = controller.into();
    Error::NoWindow(WindowId { controller, window })
}

/// One controller's steps, read from the journal and judged again.
#[derive(Clone, Debug)]
pub struct Replay {
    /// The controller's id.
    pub controller: String,
    /// The windows that the steps come from. Each was checked whole against its seal.
    pub windows: Vec<ReplayedWindow>,
    /// The steps, by run and number. Dropping some narrows every view of the replay.
    pub steps: Vec<ReplayedStep>,
    /// Whether the steps are judged by another law or tolerance than their own.
    pub hypothetical: bool,
    /// How many steps their own law now rules on otherwise than the journal says it did.
    pub misjudged: u64,
}

/// A window that a replay draws on.
#[derive(Clone, Debug)]
pub struct ReplayedWindow {
    /// Its number.
    pub number: u64,
    /// How far it has come.
    pub state: WindowState,
    /// The law that its steps are judged by in this replay.
    pub law: Law,
    /// Whether its steps are the ones that were proved.
    pub binding: Binding,
    /// Whether retention has dropped its values, so that none of its steps is in the replay.
    pub left_out: bool,
}

impl ReplayedWindow {
    /// How the window stands to its seal, in plain words.
    pub fn standing(&self) -> String {
        match self.binding {
            _ if self.left_out => "left out, since retention has dropped its values".into(),
            Binding::Matches(_) => "the steps rebuild the sealed commitment".into(),
            Binding::Unsealed => "not sealed with a proof yet, so there is no commitment".into(),
            Binding::Pruned => "unchecked: retention has dropped part of what was proved".into(),
            Binding::Differs { sealed, rebuilt } => format!(
                "THESE ARE NOT THE STEPS THAT WERE PROVED: expected commitment {sealed}, found {}",
                rebuilt.map_or("none".into(), |digest| digest.to_string())
            ),
        }
    }
}

impl Replay {
    /// Reads steps from the journal, judges them, and rebuilds each sealed window's commitment.
    pub fn read(ledger: &Reader, controller: &str, scope: Scope) -> Result<Self> {
        if ledger.controller(controller).is_none() {
            return Err(Error::NoController(controller.into()));
        }
        let (mut windows, mut steps) = (Vec::new(), Vec::new());
        let mut pruned = None;
        for window in scope.windows(ledger, controller)? {
            let (law, binding, own) = match ledger.replay(controller, window.number) {
                Ok(replay) => {
                    let replay = replay.ok_or_else(|| no_window(controller, window.number))?;
                    (replay.law, replay.binding, Some(replay.steps))
                }
                // One dropped window must not keep the held ones of its period from view.
                Err(error @ gridseal_ledger::Error::Pruned(_)) => {
                    let Some(law) = ledger.law(window.law) else {
                        return Err(error.into());
                    };
                    pruned.get_or_insert(error);
                    (law, Binding::Pruned, None)
                }
                Err(error) => return Err(error.into()),
            };
            let left_out = own.is_none();
            let wanted = |moment| scope.includes(moment);
            steps.extend(ReplayedStep::of_window(
                &law,
                own.unwrap_or_default(),
                wanted,
            ));
            let most = MAX_PERIOD_STEPS.min(MAX_PERIOD_VALUES / law.graph().nodes.len().max(1));
            if steps.len() > most && matches!(scope, Scope::Period(_)) {
                return Err(Error::TooManySteps(most));
            }
            windows.push(ReplayedWindow {
                number: window.number,
                state: window.state,
                law,
                binding,
                left_out,
            });
        }
        match pruned {
            Some(error) if steps.is_empty() => Err(error.into()),
            _ => Ok(Self::of(controller.into(), windows, steps)),
        }
    }

    fn of(controller: String, windows: Vec<ReplayedWindow>, mut steps: Vec<ReplayedStep>) -> Self {
        steps.sort_by_key(|step| step.id);
        step::add_obedient_path(&mut steps);
        let misjudged = steps.iter().filter(|step| step.ruling != step.recorded);
        Self {
            misjudged: misjudged.count() as u64,
            hypothetical: false,
            controller,
            windows,
            steps,
        }
    }

    /// Whether the record holds up: every verdict is the law's, and no window differs from its seal.
    pub fn is_intact(&self) -> bool {
        let differs = |window: &ReplayedWindow| matches!(window.binding, Binding::Differs { .. });
        self.misjudged == 0 && !self.windows.iter().any(differs)
    }

    /// The first step that breaks the law.
    pub fn first_divergence(&self) -> Option<&ReplayedStep> {
        self.steps.iter().find(|step| step.is_violation())
    }

    /// How the steps are judged now.
    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        for step in &self.steps {
            match step.ruling {
                Ruling::Accepted => counts.accepted += 1,
                Ruling::Anchor(_) => counts.anchors += 1,
                Ruling::Violation(_) => counts.violations += 1,
            }
        }
        counts
    }

    /// The names of the inputs, over all laws of the replay.
    pub fn inputs(&self) -> Vec<String> {
        self.names(|law| &law.fields()[..law.inputs()])
    }

    /// The names of the reported signals, over all laws of the replay.
    pub fn signals(&self) -> Vec<String> {
        self.names(|law| &law.fields()[law.inputs()..])
    }

    /// Whether any law of the replay has requirements.
    fn has_requirements(&self) -> bool {
        (self.windows.iter()).any(|window| !window.law.requirements().is_empty())
    }

    fn names(&self, pick: fn(&Law) -> &[String]) -> Vec<String> {
        let mut names = Vec::new();
        for name in self.windows.iter().flat_map(|window| pick(&window.law)) {
            if !names.contains(name) {
                names.push(name.clone());
            }
        }
        names
    }
}
