//! A report for a terminal, and for a spreadsheet.

use std::fmt::{self, Formatter};

use gridseal_audit::coverage::Coverage;
use gridseal_control::wording::counted;

use super::{Compliance, ControllerCompliance, ControllerReport, StepCounts};
use crate::columns::columns;
use crate::period::plain;
use crate::sheet::{self, Cell};

/// The most controllers that a terminal is shown. The other forms have all.
const LISTED: usize = 40;
const INCIDENTS_LISTED: usize = 10;

impl StepCounts {
    pub(super) const NAMES: [&str; 7] = [
        "total",
        "proved",
        "exempt",
        "missing",
        "unsealed",
        "anchors",
        "violations",
    ];

    pub(super) fn in_order(&self) -> [u64; 7] {
        [
            self.total,
            self.proved,
            self.exempt,
            self.missing,
            self.unsealed,
            self.anchors,
            self.violations,
        ]
    }
}

impl fmt::Display for Compliance {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} to {} UTC", plain(self.from), plain(self.to))?;
        writeln!(f, "{}", self.verdict())?;
        writeln!(f, "{}\n", self.whose_word().unwrap_or_default())?;
        let row = |name: String,
                   standing: &str,
                   steps: &StepCounts,
                   coverage: &Option<Coverage>,
                   latest: Option<_>| {
            let counts = steps.in_order().map(|count| count.to_string());
            let [share, unlinked] = coverage
                .as_ref()
                .map(|one| [one.share.to_string(), one.unlinked.to_string()])
                .unwrap_or_default();
            let cells = [name, standing.into(), share].into_iter().chain(counts);
            cells
                .chain([unlinked, latest.map(plain).unwrap_or_default()])
                .collect()
        };
        let header = ["controller", "standing", "coverage"]
            .into_iter()
            .chain(StepCounts::NAMES)
            .chain(["unlinked", "latest step"]);
        let mut rows: Vec<Vec<String>> = vec![header.map(String::from).collect()];
        for ControllerCompliance {
            report: one,
            coverage,
            ..
        } in self.controllers.iter().take(LISTED)
        {
            let name = one.controller.escape_debug().to_string();
            rows.push(row(
                name,
                one.standing.as_str(),
                &one.steps,
                coverage,
                one.latest,
            ));
        }
        rows.push(row("all".into(), "", &self.totals, &self.coverage, None));
        columns(f, 2, rows)?;
        if self.controllers.len() > LISTED {
            writeln!(
                f,
                "  The worst {LISTED} are listed; HTML, CSV and JSON have all."
            )?;
        }
        let remarks = self.controllers.iter().filter_map(|one| {
            let name = one.report.controller.escape_debug();
            let failure = one
                .shortfall
                .as_ref()
                .map(|why| format!("FAILED: {name}: {why}"));
            failure.or_else(|| Some(format!("{name}: {}", one.remark()?)))
        });
        remarks
            .take(LISTED)
            .try_for_each(|remark| writeln!(f, "  {remark}"))?;
        let sum = |each: fn(&ControllerReport) -> usize| {
            self.controllers
                .iter()
                .map(|one| each(&one.report))
                .sum::<usize>()
        };
        let incidents = counted(sum(|one| one.incidents.len()) as u64, "incident");
        let changes = counted(sum(|one| one.law_changes.len()) as u64, "law change");
        writeln!(f, "\n{incidents}, {changes}.")?;
        let incidents = self
            .controllers
            .iter()
            .flat_map(|one| (one.report.incidents.iter()).map(move |incident| (one, incident)));
        for (one, incident) in incidents.take(INCIDENTS_LISTED) {
            let controller = one.report.controller.escape_debug();
            let of = Some(one.broken_in(incident.id)).filter(|names| !names.is_empty());
            let of = of.map(|names| format!(" of {names}")).unwrap_or_default();
            let (id, from) = (incident.id, plain(incident.from));
            let violations = counted(incident.violations, "violation");
            let not = if incident.acknowledged.is_some() {
                ""
            } else {
                "not "
            };
            writeln!(
                f,
                "  incident {id}: {controller}, {violations}{of} from {from}, {not}acknowledged"
            )?;
        }
        for log in &self.logs {
            let name = log.key.name();
            writeln!(
                f,
                "Checkpoint of {name}: size {}, root {}",
                log.size, log.root
            )?;
        }
        Ok(())
    }
}

impl Compliance {
    /// A row for each controller, safe to open in a spreadsheet.
    pub fn to_csv(&self) -> String {
        let header = ["controller", "from", "to", "standing"].into_iter();
        let header = header.chain(StepCounts::NAMES).chain([
            "incidents",
            "unacknowledged",
            "law_changes",
            "earliest",
            "latest",
            "laws",
            "log",
            "checkpoint_size",
            "checkpoint_root",
            "coverage",
            "coverage_of_steps",
            "coverage_of_time",
            "unlinked",
            "warm_up",
            "word",
            "broken",
        ]);
        let mut out = Vec::new();
        let rows = self.controllers.iter().map(|one| self.row(one));
        sheet::write(&mut out, header, rows).expect("memory takes rows of equal length");
        String::from_utf8_lossy(&out).into_owned()
    }

    fn row(&self, full: &ControllerCompliance) -> Vec<Cell> {
        let (one, coverage) = (&full.report, full.coverage.as_ref());
        let log = self.logs.iter().find(|log| log.key.name() == one.log);
        let laws = one
            .laws
            .iter()
            .map(|law| format!("{} {}", law.name, law.digest));
        let open = one.incidents.iter().filter(|i| i.acknowledged.is_none());
        let mut row = vec![
            Cell::text(&one.controller),
            Cell::text(self.from),
            Cell::text(self.to),
            Cell::text(one.standing.as_str()),
        ];
        row.extend(one.steps.in_order().map(Cell::number));
        row.extend([
            Cell::number(one.incidents.len()),
            Cell::number(open.count()),
            Cell::number(one.law_changes.len()),
            one.earliest.map_or(Cell::EMPTY, Cell::text),
            one.latest.map_or(Cell::EMPTY, Cell::text),
            Cell::text(laws.collect::<Vec<_>>().join(", ")),
            Cell::text(&one.log),
            Cell::maybe(log.map(|log| log.size)),
            log.map_or(Cell::EMPTY, |log| Cell::text(log.root)),
            Cell::maybe(coverage.map(|one| f64::from(one.share))),
            Cell::maybe(coverage.map(|one| f64::from(one.of_steps()))),
            Cell::maybe(coverage.and_then(Coverage::of_time).map(f64::from)),
            Cell::maybe(coverage.map(|one| one.unlinked)),
            Cell::maybe(coverage.map(|one| one.warm_up)),
            full.word.as_ref().map_or(Cell::EMPTY, Cell::text),
            coverage
                .and_then(Coverage::broken_in_words)
                .map_or(Cell::EMPTY, Cell::text),
        ]);
        row
    }
}
