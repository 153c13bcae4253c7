//! A payload's metrics under their full names, with the members of templates in place of those.

use super::aliases::Catalogue;
use super::wire::{Metric, Payload};
use crate::quality::Quality;
use crate::rejection::{Rejection, RejectionKind};

/// The most bytes in all of a payload's names. Aliases and templates let a few bytes stand for many.
const MAX_NAMES: usize = 4 << 20;

/// A metric, with what it takes from its payload or template.
pub(super) struct Sample<'p> {
    pub name: String,
    pub metric: &'p Metric,
    pub millis: Option<u64>,
    pub is_historical: bool,
    pub quality: Quality,
}

/// A birth's metrics are entered in the catalogue.
pub(super) fn samples<'p>(
    payload: &'p Payload,
    catalogue: &mut Catalogue,
    is_birth: bool,
) -> Result<Vec<Sample<'p>>, Rejection> {
    let mut walk = Walk {
        catalogue,
        is_birth,
        name_bytes: 0,
        samples: Vec::with_capacity(payload.metrics.len()),
    };
    for metric in &payload.metrics {
        walk.visit(metric, None, payload.timestamp)?;
    }
    Ok(walk.samples)
}

pub(super) fn unborn() -> Rejection {
    Rejection::unreadable(
        "a metric needs a birth message that was not seen; restart the edge node, or set `rebirth = true`",
    )
}

struct Walk<'c, 'p> {
    catalogue: &'c mut Catalogue,
    is_birth: bool,
    name_bytes: usize,
    samples: Vec<Sample<'p>>,
}

impl<'p> Walk<'_, 'p> {
    fn visit(
        &mut self,
        metric: &'p Metric,
        around: Option<&Sample<'p>>,
        millis: Option<u64>,
    ) -> Result<(), Rejection> {
        let name = match (metric.name(), around) {
            ("", _) if self.is_birth => return Ok(()),
            ("", _) => {
                let known = metric.alias.and_then(|alias| self.catalogue.name(alias));
                known.ok_or_else(unborn)?.to_owned()
            }
            (name, Some(around)) => format!("{}/{name}", around.name),
            (name, None) => name.to_owned(),
        };
        self.name_bytes += name.len();
        if self.name_bytes > MAX_NAMES {
            let cause = format_args!(
                "the metrics' full names are longer than the limit of {MAX_NAMES} bytes in all"
            );
            return Err(Rejection::new(RejectionKind::Limit, cause));
        }
        if self.is_birth && !metric.is_historical {
            self.catalogue.learn(&name, metric);
        }
        let inherited = around
            .map(|around| around.quality)
            .filter(|&outer| outer != Quality::Good);
        let sample = Sample {
            name,
            metric,
            millis: metric.timestamp.or(millis),
            is_historical: metric.is_historical
                || around.is_some_and(|around| around.is_historical),
            quality: inherited.unwrap_or_else(|| metric.quality()),
        };
        let template = metric.template.as_ref().filter(|_| !metric.is_null);
        if template.is_some_and(|template| template.is_definition) {
            return Ok(());
        }
        for member in template.iter().flat_map(|template| &template.metrics) {
            self.visit(member, Some(&sample), sample.millis)?;
        }
        if template.is_none() || sample.quality != Quality::Good {
            self.samples.push(sample);
        }
        Ok(())
    }
}
