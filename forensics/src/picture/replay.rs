//! The pictures of a replay.

use super::{Episode, Episodes, Picture};
use crate::error::Result;
use crate::{Replay, ReplayedStep};

impl Replay {
    fn stretches_by_law(&self) -> impl Iterator<Item = &[ReplayedStep]> {
        self.steps
            .chunk_by(|one, next| one.law.digest() == next.law.digest())
    }

    /// One picture for each stretch of steps under one law.
    pub(crate) fn pictures(&self) -> Vec<Picture> {
        let pictures = self.stretches_by_law().map(|steps| {
            let mut picture = Picture::new(&steps[0].law);
            steps
                .iter()
                .for_each(|step| picture.add(step.id.step, Some(step.moment()), &step.assessment));
            picture
        });
        pictures.collect()
    }

    /// The violations, grouped.
    pub fn episodes(&self) -> Vec<Episode> {
        let mut all = Vec::new();
        for steps in self.stretches_by_law() {
            let mut episodes = Episodes::new(&steps[0].law);
            for step in steps {
                episodes.add(step.id.step, Some(step.moment()), &step.assessment);
            }
            all.extend_from_slice(episodes.list());
        }
        all
    }

    /// The names of the requirements, over all laws of the replay.
    pub fn requirements(&self) -> Vec<String> {
        let mut names = Vec::new();
        for requirement in self
            .windows
            .iter()
            .flat_map(|window| window.law.requirements())
        {
            if !names.iter().any(|name| name == requirement.name()) {
                names.push(requirement.name().to_owned());
            }
        }
        names
    }

    /// The page that [`Picture::to_html`] makes of these steps.
    pub fn to_html(&self) -> Result<String> {
        let remark = match (self.is_intact(), self.hypothetical) {
            (false, _) => ": THE RECORD DOES NOT HOLD UP",
            (true, true) => ", judged by a what-if",
            (true, false) => "",
        };
        Picture::page_of(
            &self.pictures(),
            &format!("Replay of {}{remark}", self.controller),
        )
    }
}
