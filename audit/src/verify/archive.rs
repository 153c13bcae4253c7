//! The checks of an archive: each evidence file, the signed manifest, and what is missing.

use std::collections::BTreeMap;
use std::io::{self, Read};

use gridseal_control::Digest;

use super::count::{Checked, Scope};
use super::evidence::{self, Proofs};
use super::{Demands, Expectations, FileKind, LogReport, Missing, Refusal, Report};
use crate::archive::{LEAD_IN, MANIFEST, Manifest, SIGNATURE, SILENCES, Silences, signed_message};
use crate::binding::same;
use crate::{Evidence, Span, WindowId};

const TAR_BLOCK: u64 = 512;

pub(super) fn verify(stream: impl Read, demands: &Demands) -> Result<Report, Refusal> {
    // 1. Each evidence file holds, and all are under one checkpoint.
    let (expected, mut members) = (&demands.expected, Members::default());
    for_each_file(stream, |name, bytes| {
        members
            .add(&name, bytes, expected)
            .map_err(|refusal| Refusal::Member(name, refusal.into()))
    })?;

    // 2. The signed manifest lists exactly these files, so nobody took one out on the way.
    let manifest = members.manifest(expected)?;
    let removed = members.compare_with(&manifest)?;

    // 3. Each controller's windows are of this period, and their numbers skip none.
    let mut windows = members.windows;
    windows.sort_by(|a, b| a.report.id.cmp(&b.report.id));
    check_lead_in(&windows, manifest.period)?;
    let named = || removed.iter().chain(&manifest.unsealed);
    check_period(&accounted(&windows, named()), manifest.period)?;
    settle_lead_in(&mut windows, demands, manifest.period)?;
    let mut missing = holes(&accounted(&windows, named()))?;
    missing.extend(removed.iter().map(|id| Missing {
        controller: id.controller.clone(),
        first: id.window,
        last: id.window,
    }));

    // 4. The steps are counted. A controller that is named anywhere counts, even with no step.
    let mut silences = members.silences;
    let controllers = named().map(|id| id.controller.as_str());
    for controller in controllers.chain(demands.sources.controllers()) {
        silences.entry(controller.into()).or_default();
    }
    let scope = Scope {
        period: Some(manifest.period),
        silences,
    };
    let mut report = Report::new(FileKind::Archive, demands, members.log, windows, &scope)?;
    let mut spans = report.windows.iter().filter_map(|window| window.span);
    report.unmet = demands.needs_a_window() && spans.all(|span| !span.overlaps(manifest.period));
    (report.period, report.missing, report.unsealed) =
        (Some(manifest.period), missing, manifest.unsealed);
    Ok(report)
}

/// A window that the archive holds or names, with its span if it holds it.
type Accounted<'a> = (&'a WindowId, Option<Span>);

/// The counted windows and the `named` ones, in order.
fn accounted<'a>(
    windows: &'a [Checked],
    named: impl Iterator<Item = &'a WindowId>,
) -> Vec<Accounted<'a>> {
    let shown = windows
        .iter()
        .filter(|window| !window.leads_in)
        .map(|window| (&window.report.id, window.report.span));
    let mut all = Vec::from_iter(shown.chain(named.map(|id| (id, None))));
    all.sort_by_key(|&(id, _)| id);
    all
}

/// Stops another period's windows from standing in. Only each controller's first and last must reach
/// into the period, since a clock that jumps can put those between them anywhere.
fn check_period(sorted: &[Accounted], period: Span) -> Result<(), Refusal> {
    let controllers = sorted.chunk_by(|(a, _), (b, _)| a.controller == b.controller);
    for (id, span) in controllers
        .flat_map(|windows| [windows.first(), windows.last()])
        .flatten()
    {
        if span.is_some_and(|span| !span.overlaps(period)) {
            return Err(damaged(format!("{id} lies outside its period")));
        }
    }
    Ok(())
}

/// Stops a window of the period from going uncounted, by being called one that leads in to it.
fn check_lead_in(sorted: &[Checked], period: Span) -> Result<(), Refusal> {
    let (mut has_begun, mut before) = (None, None);
    for Checked {
        report, leads_in, ..
    } in sorted
    {
        // A span that runs backwards overlaps nothing, and could still place its steps in the period.
        let is_inside =
            (report.span).is_none_or(|span| span.from > span.to || span.overlaps(period));
        if before.replace(&report.id) == Some(&report.id) {
            return Err(damaged(format!("it holds {} twice", report.id)));
        } else if !leads_in {
            has_begun = Some(&report.id.controller);
        } else if is_inside || has_begun == Some(&report.id.controller) {
            return Err(damaged(format!(
                "{} does not come before its period",
                report.id
            )));
        }
    }
    Ok(())
}

/// Stops windows that only lead in from covering time, while their violations go uncounted or nobody cosigned them.
fn settle_lead_in(sorted: &mut Vec<Checked>, demands: &Demands, own: Span) -> Result<(), Refusal> {
    // A cosigner vouches for what a window starts from, so earlier ones could add only the operator's word.
    let cosigner = demands.expected.cosigners.first();
    if cosigner.is_some() && demands.sources.is_empty() {
        sorted.retain(|window| !window.leads_in);
    }
    // The caller's period may begin before the archive's. Then they count, from the first that reaches into it.
    let period = demands.period.or(own);
    for windows in sorted.chunk_by_mut(|a, b| a.report.id.controller == b.report.id.controller) {
        let inside = windows
            .iter_mut()
            .skip_while(|window| (window.report.span).is_some_and(|span| !span.overlaps(period)));
        for window in inside.filter(|window| window.leads_in) {
            if let Some(key) = cosigner {
                return Err(Refusal::NotCosigned(window.report.id.clone(), key.clone()));
            }
            window.leads_in = false;
        }
    }
    Ok(())
}

/// The numbers that each controller's windows skip.
fn holes(sorted: &[Accounted]) -> Result<Vec<Missing>, Refusal> {
    let mut holes = Vec::new();
    let pairs = sorted.windows(2).map(|pair| (pair[0].0, pair[1].0));
    for (one, next) in pairs.filter(|(one, next)| one.controller == next.controller) {
        match next.window - one.window {
            0 => return Err(damaged(format!("it holds {one} twice"))),
            1 => {}
            _ => holes.push(Missing {
                controller: one.controller.clone(),
                first: one.window + 1,
                last: next.window - 1,
            }),
        }
    }
    Ok(holes)
}

#[derive(Default)]
struct Members {
    digests: BTreeMap<String, Digest>,
    /// The window that each evidence file was verified to be of.
    verified: BTreeMap<String, WindowId>,
    manifest: Vec<u8>,
    signature: Vec<u8>,
    proofs: Proofs,
    log: Option<LogReport>,
    windows: Vec<Checked>,
    silences: Silences,
}

impl Members {
    fn add(&mut self, name: &str, bytes: Vec<u8>, expected: &Expectations) -> Result<(), Refusal> {
        if self
            .digests
            .insert(name.into(), Digest::of(&[&bytes]))
            .is_some()
        {
            return Err(damaged("two files have this name"));
        }
        match name {
            MANIFEST => self.manifest = bytes,
            SIGNATURE => self.signature = bytes,
            SILENCES => self.silences = serde_json::from_slice(&bytes).map_err(damaged)?,
            _ if name.ends_with(".evidence") => {
                let evidence = Evidence::from_bytes(&bytes)?;
                // A cosigner vouches for what a window starts from, so those before it need none.
                let (leads_in, mut expected) = (name.starts_with(LEAD_IN), expected.clone());
                expected.cosigners.retain(|_| !leads_in);
                let (log, mut window) = evidence::check(&evidence, &expected, &mut self.proofs)?;
                window.leads_in = leads_in;
                // Under two checkpoints, the windows could come from two forks of the log.
                let first = self.log.get_or_insert(log.clone());
                same("root of the archive's checkpoint", first.root, log.root)?;
                same("key of the log", &first.key, &log.key)?;
                self.verified.insert(name.into(), window.report.id.clone());
                self.windows.push(window);
            }
            _ => {}
        }
        Ok(())
    }

    /// The manifest, once its signature holds.
    fn manifest(&mut self, expected: &Expectations) -> Result<Manifest, Refusal> {
        if [MANIFEST, SIGNATURE]
            .map(|name| self.digests.remove(name))
            .contains(&None)
        {
            return Err(damaged("it is cut short, or its manifest is missing"));
        }
        let manifest: Manifest = serde_json::from_slice(&self.manifest).map_err(damaged)?;
        same("format of the manifest", 1, manifest.format)?;
        for key in expected
            .key
            .iter()
            .chain(self.log.as_ref().map(|log| &log.key))
        {
            same("key of the manifest", key, &manifest.key)?;
        }
        if !manifest
            .key
            .verifies(signed_message(&self.manifest).as_bytes(), &self.signature)
        {
            return Err(damaged("the manifest's signature is not valid"));
        }
        Ok(manifest)
    }

    /// The windows that the manifest lists and the archive lacks. Any other difference is damage.
    fn compare_with(&mut self, manifest: &Manifest) -> Result<Vec<WindowId>, Refusal> {
        let mut missing = Vec::new();
        for listed in &manifest.files {
            match (self.digests.remove(&listed.name), &listed.window) {
                (Some(found), window) if found == listed.digest => {
                    if window.as_ref() != self.verified.get(&listed.name) {
                        return Err(damaged(format!(
                            "{:?} is not the evidence that the manifest says",
                            listed.name
                        )));
                    }
                }
                (None, Some(window)) => missing.push(window.clone()),
                _ => return Err(damaged(format!("{:?} is missing or changed", listed.name))),
            }
        }
        match self.digests.keys().next() {
            Some(extra) => Err(damaged(format!("{extra:?} is not in the manifest"))),
            None => Ok(missing),
        }
    }
}

/// Hands over each file of a tar stream, and refuses bytes that belong to no member.
///
/// Any other kind of member is refused, since unpacking it could replace or rename a signed file.
fn for_each_file(
    stream: impl Read,
    mut visit: impl FnMut(String, Vec<u8>) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    let mut tar = tar::Archive::new(Counting {
        stream,
        bytes: 0,
        nonzero: 0,
    });
    let mut in_members = 0;
    for member in tar.entries().map_err(damaged)?.raw(true) {
        let mut member = member.map_err(damaged)?;
        if member.size() > Evidence::MAX_LEN as u64 {
            return Err(crate::EvidenceError::TooLarge.into());
        }
        let mut bytes = Vec::new();
        member.read_to_end(&mut bytes).map_err(damaged)?;
        in_members += nonzero(member.header().as_bytes()) + nonzero(&bytes);
        let name = String::from_utf8_lossy(&member.path_bytes()).into_owned();
        match member.header().entry_type() {
            tar::EntryType::Regular => visit(name.trim_start_matches("./").into(), bytes)?,
            tar::EntryType::Directory if name == "./" && bytes.is_empty() => {}
            _ => return Err(damaged(format!("{name:?} is not a regular file"))),
        }
    }
    let mut rest = tar.into_inner();
    io::copy(&mut rest, &mut io::sink()).map_err(Refusal::Unreadable)?;
    // Padding is zeros, so every other byte was in a checksummed header or a hashed file.
    let clean = rest.nonzero == in_members && rest.bytes.is_multiple_of(TAR_BLOCK);
    clean
        .then_some(())
        .ok_or_else(|| damaged("bytes outside its files were changed, cut or added"))
}

struct Counting<R> {
    stream: R,
    bytes: u64,
    nonzero: u64,
}

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.stream.read(buffer)?;
        self.bytes += len as u64;
        self.nonzero += nonzero(&buffer[..len]);
        Ok(len)
    }
}

fn nonzero(bytes: &[u8]) -> u64 {
    bytes.iter().filter(|byte| **byte != 0).count() as u64
}

fn damaged(problem: impl ToString) -> Refusal {
    Refusal::Archive(problem.to_string().replace(char::is_control, "\u{fffd}"))
}
