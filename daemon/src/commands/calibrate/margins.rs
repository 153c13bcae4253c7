//! How near a run came to the edge of each requirement.

use std::collections::VecDeque;

use gridseal_control::order::Recorded;
use gridseal_control::wording::counted;
use gridseal_control::{Assessment, Grace, Law, millis};
use serde::Serialize;

use super::{MISFIT, outliers, print_misfit, print_outliers, round_up};
use crate::commands::steps::Observer;

/// A shorter run shows too little of the noise to narrow a margin by.
const ENOUGH_TO_NARROW: usize = 1000;

pub struct Samples {
    law: Law,
    steps: u64,
    requirements: Vec<Gathered>,
}

#[derive(Clone, Default)]
struct Gathered {
    applied: u64,
    broken: u64,
    /// Since when it has applied with no break, in milliseconds or steps as its grace is.
    since: Option<i64>,
    bands: Vec<BandSamples>,
}

#[derive(Clone)]
struct BandSamples {
    nearest: f64,
    /// The least and the greatest value.
    values: [f64; 2],
    /// At each step, how far the value was above its lower limit, and below its upper one.
    sides: [Vec<f32>; 2],
    /// The margins within the last grace that no later one exceeds, each with the time of the step after it.
    recent: VecDeque<(f64, i64)>,
    /// For each step, the best margin of the grace that ends there: it is a violation if that is negative.
    lasting: Vec<(f64, u64)>,
}

#[derive(Serialize)]
pub struct Fit {
    name: String,
    /// At how many steps.
    applied: u64,
    broken: u64,
    #[serde(skip)]
    steps: u64,
    bands: Vec<BandFit>,
}

/// A margin is how far a value is inside its nearer limit. It is negative outside.
#[derive(Serialize)]
struct BandFit {
    value: String,
    /// The least margin at any step.
    nearest: f64,
    /// The least that lasted for a whole grace, outliers aside.
    nearest_lasting: f64,
    nearest_at_step: u64,
    outliers: Vec<u64>,
    /// What to add to the margin in `that`. Negative if it can be narrowed.
    suggested_change: f64,
    /// With that change, a steady error of this size would pass at every step; and one of this size, in
    /// the direction that has more room, at half of them.
    fault_passing_always: f64,
    fault_passing_mostly: f64,
    /// Whether the change is so large that the law does not describe the device.
    misfit: bool,
}

impl Samples {
    pub fn new(law: &Law) -> Self {
        let band = BandSamples {
            nearest: f64::INFINITY,
            values: [f64::INFINITY, f64::NEG_INFINITY],
            sides: Default::default(),
            recent: VecDeque::new(),
            lasting: Vec::new(),
        };
        let requirements = law.requirements().iter().map(|requirement| Gathered {
            bands: vec![band.clone(); requirement.bands().len()],
            ..Gathered::default()
        });
        Self {
            law: law.clone(),
            steps: 0,
            requirements: requirements.collect(),
        }
    }

    pub fn fits(self) -> Vec<Fit> {
        let fits = self.requirements.into_iter().zip(self.law.requirements());
        let fits = fits.map(|(gathered, requirement)| {
            let bands = gathered.bands.into_iter().zip(requirement.bands());
            Fit {
                name: requirement.name().into(),
                applied: gathered.applied,
                broken: gathered.broken,
                steps: self.steps,
                bands: bands
                    .filter_map(|(samples, band)| samples.fit(band.subject(), &self.law))
                    .collect(),
            }
        });
        fits.collect()
    }
}

impl Observer for Samples {
    fn step(&mut self, step: &Recorded, assessment: &Assessment) {
        self.steps += 1;
        let all = self.requirements.iter_mut().zip(self.law.requirements());
        for ((gathered, requirement), standing) in all.zip(assessment.standings()) {
            let (now, grace) = match requirement.grace() {
                Grace::Steps(steps) => (self.steps as i64, i64::from(steps)),
                Grace::Time(time) => (
                    step.incoming.step.time.map_or(0, millis),
                    time.as_millis() as i64,
                ),
            };
            if !standing.applies || assessment.anchor().is_some() {
                gathered.since = None;
                gathered
                    .bands
                    .iter_mut()
                    .for_each(|band| band.recent.clear());
            }
            if !standing.applies {
                continue;
            }
            gathered.applied += 1;
            gathered.broken += u64::from(standing.broken);
            let has_lasted = now - *gathered.since.get_or_insert(now) >= grace;
            for (band, at) in gathered.bands.iter_mut().zip(&standing.bands) {
                band.values = [band.values[0].min(at.value), band.values[1].max(at.value)];
                band.sides[0].extend(at.lower.map(|lower| (at.value - lower) as f32));
                band.sides[1].extend(at.upper.map(|upper| (upper - at.value) as f32));
                let best = band.best_of_grace(at.margin(), now, grace);
                band.lasting
                    .extend(has_lasted.then_some((best, step.id.step)));
            }
        }
    }
}

impl BandSamples {
    fn best_of_grace(&mut self, margin: f64, now: i64, grace: i64) -> f64 {
        self.nearest = self.nearest.min(margin);
        if let Some((_, next)) = self.recent.back_mut() {
            *next = now;
        }
        while self
            .recent
            .pop_back_if(|(other, _)| *other <= margin)
            .is_some()
        {}
        // A step no longer counts once the one after it is a whole grace ago.
        while self
            .recent
            .pop_front_if(|(_, next)| now - *next >= grace)
            .is_some()
        {}
        self.recent.push_back((margin, now));
        self.recent[0].0
    }

    /// `None` if the requirement never applied for a whole grace.
    fn fit(mut self, value: &str, law: &Law) -> Option<BandFit> {
        self.lasting.sort_by(|one, other| one.0.total_cmp(&other.0));
        let (tenth, _) = *self.lasting.get(self.lasting.len() / 10)?;
        let left_out = outliers(self.lasting.iter().map(|(margin, _)| tenth - margin), law);
        let left_out = self.lasting[..left_out].partition_point(|(margin, _)| *margin < 0.0);
        let sides = self.sides.iter_mut().filter(|side| !side.is_empty());
        let medians = sides.map(|side| {
            let middle = side.len() / 2;
            *side.select_nth_unstable_by(middle, f32::total_cmp).1
        });
        let median = f64::from(medians.fold(f32::MIN, f32::max));
        let (nearest, step) = self.lasting[left_out];
        // Room for noise that the run did not happen to show: half again as much as it did.
        let room = round_up(((tenth - nearest) / 2.0).max(law.unit()), law);
        let change = match nearest {
            ..0.0 => round_up(room - nearest, law),
            _ if nearest > 4.0 * room && self.lasting.len() >= ENOUGH_TO_NARROW => {
                -round_up(nearest / 2.0, law)
            }
            _ => 0.0,
        };
        let places = |number: f64| {
            format!("{number:.*}", law.decimals() as usize + 2)
                .parse()
                .unwrap_or(number)
        };
        Some(BandFit {
            value: value.into(),
            nearest: places(self.nearest),
            nearest_lasting: places(nearest),
            nearest_at_step: step,
            outliers: self.lasting[..left_out]
                .iter()
                .map(|&(_, step)| step)
                .collect(),
            suggested_change: places(change),
            fault_passing_always: places(nearest + change),
            fault_passing_mostly: places(median + change),
            misfit: change > MISFIT * (self.values[1] - self.values[0]),
        })
    }
}

impl Fit {
    pub fn print(&self, law: &Law) {
        say!("\n{}", self.name);
        if self.applied == 0 {
            return say!("  never applied, so this run says nothing of it");
        }
        let steps = counted(self.steps, "step");
        say!(
            "  applied at {} of {steps}, and was broken at {}",
            self.applied,
            self.broken
        );
        if self.bands.is_empty() {
            say!(
                "  no margin can be measured: it never applied for a whole grace, or `that` is no plain comparison"
            );
        }
        self.bands.iter().for_each(|band| band.print(law));
    }
}

impl BandFit {
    fn print(&self, law: &Law) {
        let show = |number: f64| law.show_number(number.abs());
        let side = |margin: f64| {
            format!(
                "{} {}",
                show(margin),
                if margin < 0.0 { "outside" } else { "inside" }
            )
        };
        say!(
            "  nearest that {} came to the edge: {} at one step, and {} for a whole grace (step {})",
            self.value,
            side(self.nearest),
            side(self.nearest_lasting),
            self.nearest_at_step
        );
        print_outliers(&self.outliers);
        match self.suggested_change {
            0.0 => say!("  suggested: keep the margin"),
            change @ ..0.0 => say!(
                "  suggested: the margin can be {} narrower, if this run was a hard one",
                show(change)
            ),
            change => say!("  suggested: widen the margin by {}", show(change)),
        }
        say!(
            "  a steady error of up to {} would then pass throughout, and one of up to {} at half of the steps",
            show(self.fault_passing_always),
            show(self.fault_passing_mostly)
        );
        if self.misfit {
            print_misfit();
        }
    }
}
