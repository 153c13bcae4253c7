//! A coverage in plain words.

use gridseal_control::wording::{counted, duration};

use super::Coverage;

const UNLINKED: &str = " unlinked, not proved: judged from earlier values that the prover supplied, and that nothing \
                        ties to the step before";

const UNTIED: &str = "from one anchor to the next, and nothing here ties that to an anchor. An archive from `gridseal \
                      report` reaches back to the last one. After steps that are unproved, unsigned or left out, only \
                      the next anchor or a cosigner helps";

impl Coverage {
    /// `Coverage 49.9%: 99.8% of the steps, 49.9% of the time`
    pub fn summary(&self) -> String {
        let time = self.of_time().map(|time| format!(", {time} of the time"));
        let time = time.unwrap_or_else(|| "; there are no times to measure silence by".into());
        format!(
            "Coverage {}: {} of the steps{time}",
            self.share,
            self.of_steps()
        )
    }

    /// A line for each kind of step that counts against it, the largest first. Violations are left out.
    pub fn losses(&self) -> Vec<String> {
        self.counted_losses().map(|(_, words)| words).collect()
    }

    fn counted_losses(&self) -> impl Iterator<Item = (u64, String)> {
        let state = Vec::from_iter(self.unlinked_state.iter().map(|name| format!("{name:?}")));
        let unlinked = match state.is_empty() {
            true => UNLINKED.into(),
            false => format!(
                " unlinked, not proved: the law remembers {} {UNTIED}",
                state.join(", ")
            ),
        };
        let mut losses = [
            (self.unlinked, "step", unlinked.as_str()),
            (
                self.missing,
                "step",
                " missing in gaps, which could hold violations",
            ),
            (
                self.anchors,
                "anchor",
                ", not proved: after a start, restart, gap or change of law there is no step before to judge from",
            ),
            (
                self.warm_up,
                "step",
                " in the law's warm-up after an anchor, when its grace or history excuses them",
            ),
            (
                self.unsigned,
                "step",
                " not signed by the source, so their values are only the operator's word",
            ),
            (self.unsealed, "step", " under no proof yet"),
        ];
        losses.sort_by_key(|&(count, ..)| std::cmp::Reverse(count));
        let losses = losses.into_iter().filter(|&(count, ..)| count > 0);
        Vec::from_iter(losses.map(|(count, noun, why)| (count, counted(count, noun) + why)))
            .into_iter()
    }

    /// What counts most against it.
    pub fn greatest_loss(&self) -> String {
        let uncovered = self.period_steps.saturating_sub(self.covered_steps);
        // Steps that are not covered take their time with them, so only a greater loss of time is silence.
        let lost = |share| 1.0 - f64::from(share);
        let is_silence = self
            .of_time()
            .is_some_and(|time| lost(time) > 2.0 * lost(self.of_steps()));
        if self.period_steps == 0 {
            "it was silent throughout, or no proof holds a step of it in the period".into()
        } else if is_silence {
            let [silent, all] =
                [self.time.saturating_sub(self.covered_time), self.time].map(duration);
            format!("it was silent, or has no proved step, for {silent} of the period's {all}")
        } else if self.violations > uncovered / 2 || self.losses().is_empty() {
            counted(self.violations, "violation")
        } else {
            // A gap and the anchor after it come in equal numbers, and neither tells the story alone.
            let most = self.counted_losses().next().map_or(0, |(count, _)| count);
            let great = self.counted_losses().filter(|&(count, _)| count > most / 2);
            Vec::from_iter(great.map(|(_, words)| words)).join("; ")
        }
    }

    /// The broken requirements with their counts, if there are any: `"volt-var" at 12 steps, …`
    pub fn broken_in_words(&self) -> Option<String> {
        let each = |(name, &steps): (&String, _)| format!("{name:?} at {}", counted(steps, "step"));
        (!self.broken.is_empty()).then(|| Vec::from_iter(self.broken.iter().map(each)).join(", "))
    }

    /// How many of the violations are proved and how many only declared, if there are any.
    pub fn violations_in_words(&self) -> Option<String> {
        let all = counted(self.violations, "violation");
        match (self.violations.saturating_sub(self.declared), self.declared) {
            (0, 0) => None,
            (_, 0) => Some(format!("{all} proved")),
            (0, _) => Some(format!("{all} declared, not proved")),
            (proved, declared) => Some(format!(
                "{all}: {proved} proved, and {declared} only declared"
            )),
        }
    }

    /// Whose word the values are, in a word: that of the least trusted party who stands alone behind any.
    pub fn word(&self) -> &'static str {
        match (self.by_operator(), self.by_cosigner, self.by_source) {
            (0, 0, 1..) => "source",
            (0, 1.., _) => "cosigner",
            _ => "operator",
        }
    }

    /// Whose word the values are, in a sentence.
    pub fn whose_word(&self) -> String {
        let words = [
            (self.by_source, "the source's word: it signed them"),
            (
                self.by_cosigner,
                "a cosigner's word: the gateway's owner matched them to their own copy",
            ),
            (
                self.by_operator(),
                "the operator's word alone: nobody else vouches for them, and an operator can prove invented values",
            ),
        ];
        match Vec::from_iter(words.iter().filter(|(steps, _)| *steps > 0))[..] {
            [] => "No proof holds a value yet, so all of this is the operator's word alone.".into(),
            [(_, word)] => format!("The values are {word}."),
            ref several => {
                let each = |(steps, word): &&(u64, &str)| {
                    format!("The values of {} are {word}.", counted(*steps, "step"))
                };
                Vec::from_iter(several.iter().map(each)).join(" ")
            }
        }
    }

    fn by_operator(&self) -> u64 {
        self.recorded()
            .saturating_sub(self.unsealed)
            .saturating_sub(self.by_source)
            .saturating_sub(self.by_cosigner)
    }
}
