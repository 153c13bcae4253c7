//! Pieces that several pages are built from.

use gridseal_audit::coverage::{Coverage, Rule, Share};
use gridseal_control::Ruling;
use gridseal_ledger::{Counts, Span, WindowState};
use maud::{Markup, Render, html};

use super::links::Link;
use super::words::{count, counted, date_time, visible};
use crate::time::Time;

/// How much attention something wants. Words always say it too; colour only repeats them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Good,
    Plain,
    Warn,
    Bad,
}

impl Tone {
    /// This tone if there is any of something, else none.
    pub fn if_any(self, count: u64) -> Self {
        if count > 0 { self } else { Self::Plain }
    }

    pub fn of_window(state: WindowState) -> Self {
        match state {
            WindowState::Sealed => Self::Good,
            WindowState::Open | WindowState::Proving => Self::Plain,
            WindowState::Failed => Self::Bad,
        }
    }
}

/// As a class name.
impl Render for Tone {
    fn render_to(&self, buffer: &mut String) {
        buffer.push_str(match self {
            Self::Good => "good",
            Self::Plain => "plain",
            Self::Warn => "warn",
            Self::Bad => "bad",
        });
    }
}

pub fn badge(tone: Tone, text: impl Render) -> Markup {
    html! { span.badge.(tone) { (text) } }
}

pub fn ruling_badge(ruling: Ruling) -> Markup {
    match ruling {
        Ruling::Accepted => badge(Tone::Good, "accepted"),
        Ruling::Anchor(_) => badge(Tone::Warn, "anchor"),
        Ruling::Violation(_) => badge(Tone::Bad, "violation"),
    }
}

pub fn tile(tone: Tone, label: &str, figure: impl Render, remark: impl Render) -> Markup {
    html! { div.tile.(tone) { dt { (label) } dd.figure { (figure) } dd.muted { (remark) } } }
}

/// Text that a device or its owner chose.
pub fn foreign(text: &str) -> Markup {
    html! { bdi { (visible(text)) } }
}

pub fn controller_link(id: &str) -> Markup {
    html! { a href=(Link::controller(id)) { (foreign(id)) } }
}

/// The way from the fleet to a page about a controller, or about one of its windows.
pub fn trail(controller: Option<&str>, window: Option<u64>) -> Markup {
    html! {
        nav.trail aria-label="You are here" {
            a href="/" { "Fleet" }
            @if let Some(id) = controller {
                (controller_link(id))
                @if let Some(n) = window { a href=(Link::window(id, n)) { "Window " (n) } }
            }
        }
    }
}

pub fn time(micros: i64) -> Markup {
    html! { time datetime=(Time(micros)) title=(Time(micros)) { (date_time(micros)) } }
}

/// A span, with its date once if it lies within a day.
pub fn period(span: Span) -> Markup {
    let (from, to) = (date_time(span.from), date_time(span.to));
    let end = match (from.split_once(' '), to.split_once(' ')) {
        (Some((first_day, _)), Some((last_day, hour))) if first_day == last_day => hour,
        _ => &to,
    };
    html! {
        (time(span.from))
        @if from != to { " to " time datetime=(Time(span.to)) { (end) } }
    }
}

/// A coverage as a bar and a figure.
pub fn coverage_bar(coverage: &Coverage) -> Markup {
    let sealed = Share::of(
        coverage.recorded().saturating_sub(coverage.unsealed),
        coverage.steps,
    );
    html! {
        span.share title={ (coverage.summary()) ". " (coverage.whose_word()) } {
            svg aria-hidden="true" {
                rect.warn width=(sealed.to_string()) height="100%" {}
                rect.good width=(coverage.share.to_string()) height="100%" {}
            }
            span { (coverage.share.to_string()) }
        }
    }
}

/// A coverage, with its two shares and whose word the values are.
pub fn coverage_tile(coverage: &Coverage) -> Markup {
    let tone = if coverage.share >= Rule::USUAL_COVERAGE {
        Tone::Good
    } else {
        Tone::Warn
    };
    let time = coverage
        .of_time()
        .map(|time| format!(", {time} of the time"))
        .unwrap_or_default();
    let remark = format!(
        "{} of the steps{time}, on the {}'s word",
        coverage.of_steps(),
        coverage.word()
    );
    tile(tone, "Coverage", coverage.share.to_string(), remark)
}

/// The tiles that sum up a controller or the fleet, after two of the caller's own.
pub fn summary(first: Markup, second: Markup, counts: &Counts) -> Markup {
    let incidents = format!(
        "{} in all",
        counted(counts.violations + counts.redos, "violation")
    );
    let gaps = format!("{} declared", counted(counts.gaps, "gap"));
    html! {
        dl.tiles {
            (first)
            (second)
            (tile(Tone::Bad.if_any(counts.unacknowledged), "Incidents to acknowledge", count(counts.unacknowledged), incidents))
            (tile(Tone::Warn.if_any(counts.missing), "Missing steps", count(counts.missing), gaps))
        }
    }
}

/// A table that scrolls by itself on a narrow screen, also from the keyboard.
pub fn table(label: &str, head: Markup, rows: Markup) -> Markup {
    html! {
        div.scroll tabindex="0" role="region" aria-label=(label) {
            table { thead { tr { (head) } } tbody { (rows) } }
        }
    }
}

/// The ends of a list that runs from newest to oldest.
pub fn pager(list: &Link, after: Option<u64>, next: Option<u64>) -> Markup {
    html! {
        @if after.or(next).is_some() {
            nav.pager aria-label="Pages" {
                @if after.is_some() { a.button href=(list) { "Newest" } }
                @if let Some(next) = next { a.button rel="next" href=(list.clone().with("after", next)) { "Older" } }
            }
        }
    }
}

/// A form field for a time in UTC.
pub fn time_field(label: &str, name: &str, micros: Option<i64>) -> Markup {
    let value = micros.map(|micros| date_time(micros).replace(' ', "T"));
    html! { label { (label) input type="datetime-local" step="1" name=(name) value=[value]; } }
}
