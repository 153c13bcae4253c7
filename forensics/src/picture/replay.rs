//! The pictures of a replay.

use super::{Episode, Picture};
use crate::Replay;
use crate::error::Result;

impl Replay {
    /// One picture for each stretch of steps under one law.
    pub(crate) fn pictures(&self) -> Vec<Picture> {
        let stretches = self
            .steps
            .chunk_by(|one, next| one.law.digest() == next.law.digest());
        let pictures = stretches.map(|steps| {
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
        let pictures = self.pictures();
        pictures
            .iter()
            .flat_map(|picture| picture.episodes().list())
            .cloned()
            .collect()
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
