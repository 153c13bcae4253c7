//! A period's evidence and its report, in one file.

use std::io::{Read, Write};

use gridseal_audit::{Span, WindowId};
use gridseal_ledger::Reader;

use super::gather::Survey;
use super::{Compliance, Progress, Report};
use crate::error::{Error, Result};

const REPORT_JSON: &str = "report.json";

/// Writes the archive of `period`: its report, and the evidence of all its windows under that
/// report's checkpoint. The manifest is signed, so the log's secret key must be readable.
pub fn write_archive(
    ledger: &Reader,
    period: Span,
    now: i64,
    out: impl Write,
    progress: Progress,
) -> Result<()> {
    Compliance::write_archive(ledger, period, now, &[], out, progress)
}

impl Compliance {
    /// [`write_archive`], which also accounts for the controllers that are `named` and never spoke.
    pub fn write_archive(
        ledger: &Reader,
        period: Span,
        now: i64,
        named: &[String],
        out: impl Write,
        progress: Progress,
    ) -> Result<()> {
        let (survey, journal) = (Survey::of(ledger, period, now, named)?, ledger.journal());
        let mut archive = journal.archive(out, survey.elapsed)?;
        let (report, silences) = survey.report(progress)?;
        for (controller, silences) in survey.controllers.iter().zip(silences) {
            silences
                .into_iter()
                .for_each(|silence| archive.add_silence(&controller.name, silence));
        }
        archive.attach(REPORT_JSON, report.to_json().as_bytes())?;
        archive.attach("report.html", report.to_html().as_bytes())?;
        archive.attach("report.csv", report.to_csv().as_bytes())?;

        for one in &survey.controllers {
            let Some(first) = one.windows.first().filter(|first| first.seal.is_some()) else {
                continue;
            };
            let seals = ledger
                .lead_in(&one.name, first)?
                .into_iter()
                .filter_map(|window| window.seal);
            for seal in seals.filter(|&seal| seal < survey.checkpoint.size()) {
                archive.add_lead_in(journal.evidence_under(&survey.checkpoint, seal, &[])?)?;
            }
        }
        let controllers = survey.controllers.iter();
        let windows =
            controllers.flat_map(|one| one.windows.iter().map(|window| (&one.name, window)));
        let total = windows.clone().count() as u64;
        for (done, (controller, window)) in (0..).zip(windows) {
            progress(done, total);
            let Some(seal) = window.seal else {
                archive.add_unsealed(WindowId {
                    controller: controller.to_string(),
                    window: window.number,
                });
                continue;
            };
            let mut cosignatures = ledger.cosignatures(seal)?;
            cosignatures.retain(|&entry| entry < survey.checkpoint.size());
            archive.add(journal.evidence_under(&survey.checkpoint, seal, &cosignatures)?)?;
        }
        Ok(archive.finish()?.flush()?)
    }

    /// The report that an archive begins with. The archive is not verified.
    pub fn in_archive(archive: impl Read) -> Result<Self> {
        let find = || {
            let mut json = Vec::new();
            let mut archive = tar::Archive::new(archive);
            let mut first = archive.entries().ok()?.next()?.ok()?;
            first.read_to_end(&mut json).ok()?;
            (*first.path_bytes() == *REPORT_JSON.as_bytes()).then_some(json)
        };
        Self::from_json(&find().ok_or(Error::Malformed("the archive holds no report".into()))?)
    }
}

impl Report {
    /// The report that an archive begins with. The archive is not verified.
    pub fn in_archive(archive: impl Read) -> Result<Self> {
        Compliance::in_archive(archive).map(Self::from)
    }
}
