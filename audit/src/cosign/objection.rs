//! Why an owner does not sign.

use gridseal_control::order::StepId;
use gridseal_control::wording::rfc3339;
use gridseal_control::{Digest, Ruling};

use crate::verify::in_words;
use crate::{Refusal, Span, WindowId};

/// How a seal departs from the owner's copy. No message holds a control value.
#[derive(Debug, thiserror::Error)]
pub enum Objection {
    /// Another window's evidence could not be fetched, so the check did not run.
    #[error("{0}")]
    Unavailable(String),
    /// The identity given for the copy's first step does not fit its number.
    #[error(
        "your copy begins at step {0}, so the step in --begins-at must be {0}, or that plus a multiple of 65536"
    )]
    Beginning(u64),
    /// The evidence does not hold.
    #[error(transparent)]
    Evidence(#[from] Refusal),
    /// The seal is a placeholder.
    #[error("the window has no proof")]
    Unproved,
    /// The evidence is not about the owner's controller.
    #[error("the evidence is for another controller: it is {0}")]
    OtherController(WindowId),
    /// The operator gave another window's evidence than was asked for.
    #[error("asked for the evidence of window {asked}, and got that of window {found}")]
    OtherWindow {
        /// The window that was asked for.
        asked: u64,
        /// The one in the evidence.
        found: u64,
    },
    /// The log has sealed one window in two ways.
    #[error("window {0} was shown with two different proofs")]
    TwoSeals(u64),
    /// The window was proved under a law that is not the owner's.
    #[error("the window is under another law: expected {own}, found {sealed}")]
    OtherLaw {
        /// The owner's.
        own: Digest,
        /// The seal's.
        sealed: Digest,
    },
    /// The proof holds a step that the copy lacks.
    #[error(
        "the proof holds {}, which is not in your copy; if your copy begins after a restart or a wrap, give --begins-at",
        named(*.0)
    )]
    NotSent(StepId),
    /// A step is proved more than once.
    #[error("{} is proved more than once", named(*.0))]
    Repeated(StepId),
    /// Steps of the copy are in no window.
    #[error(
        "no proof holds {count} of your steps, from {} on; they obey the law, so if they were lost on the way, --allow-gaps lets that pass",
        named(*first)
    )]
    LeftOut {
        /// The first of them.
        first: StepId,
        /// How many there are.
        count: u64,
    },
    /// A step was judged without the step before it, which the copy has.
    #[error(
        "{} was judged without the step that your copy has before it; that hides no violation, so if that step came late, --allow-gaps lets it pass",
        named(*.0)
    )]
    Unfooted(StepId),
    /// A violation is left out, or passed off as an anchor.
    #[error(
        "{} breaks the law by your copy, and no proof declares that; if you know that the law was changed at that step or after it, give --law-changed-at",
        named(*.0)
    )]
    HiddenViolation(StepId),
    /// Without the step before a window, neither its carried row nor its anchor can be checked.
    #[error("your copy begins at {}; it must begin before the window does", named(*.0))]
    CopyBeginsLate(StepId),
    /// The proof goes on past the copy's last step.
    #[error("your copy ends at {}, and the window goes on", named(*.0))]
    CopyEndsEarly(StepId),
    /// The statement rules otherwise on a step than the law does on the copy.
    #[error("the proof says that {} is {}, but by your copy it is {}", named(*id), in_words(*declared), in_words(*derived))]
    Ruling {
        /// The step.
        id: StepId,
        /// What the statement says.
        declared: Ruling,
        /// What the law says of the copy.
        derived: Ruling,
    },
    /// The seal puts the steps at another time.
    #[error(
        "the seal dates the steps {} to {}, but your copy {} to {}; --max-skew allows for a clock that is off",
        rfc3339(sealed.from), rfc3339(sealed.to), rfc3339(own.from), rfc3339(own.to)
    )]
    Times {
        /// By the copy.
        own: Span,
        /// By the seal.
        sealed: Span,
    },
    /// The statement differs in some other way.
    #[error("your steps do not make the statement that was proved")]
    Statement,
    /// A step's values differ.
    #[error("the proof commits to other values than yours, first at step {0}")]
    Values(u64),
    /// The row carried over from another window differs.
    #[error(
        "the proof judges step {0} from other values than those of your steps before it; under a law with state or history that also comes of lost steps, or of a copy that begins late, which --allow-gaps lets pass"
    )]
    Carried(u64),
    /// The commitment differs, though the operator's account of the values does not.
    #[error("the proof does not commit to your values, or the disclosed seed is not its seed")]
    Commitment,
}

fn named(StepId { run, step }: StepId) -> String {
    match run {
        0 => format!("step {step}"),
        _ => format!("step {step} of run {run}"),
    }
}
