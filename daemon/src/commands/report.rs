//! `gridseal report`: accounts for every step of a period, over one ledger or several shards.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gridseal_audit::Span;
use gridseal_audit::cli::RuleArgs;
use gridseal_forensics::Compliance;

use super::Outcome;
use super::form::FormArgs;
use super::ledger::{self, LedgerArgs, LedgerPlace, PeriodArgs};
use super::progress::{progress_bar, spinner};
use crate::config::Config;
use crate::output::shell_word;
use crate::{clock, files};

#[derive(clap::Args)]
#[command(
    after_help = "Name several daemons or directories to get one report of all those shards."
)]
pub struct Args {
    /// A daemon's address, as with --url; one for each shard
    #[arg(value_name = "URL")]
    daemons: Vec<String>,
    #[command(flatten)]
    period: PeriodArgs,
    #[command(flatten)]
    form: FormArgs<Format>,
    /// Also write the period's evidence, for `gridseal verify`. Several shards get a numbered file each
    #[arg(long, value_name = "FILE")]
    archive: Option<PathBuf>,
    /// Exit with 1 unless every controller has no violation and a coverage of 95%
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    rule: RuleArgs,
    #[command(flatten)]
    ledger: LedgerArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Html,
    Csv,
    Json,
}

pub fn run(args: Args) -> Result<Outcome> {
    let format = args.form.format()?;
    ensure!(
        args.form.out.is_none() || args.form.out != args.archive,
        "--out and --archive name the same file"
    );
    ledger::failing_on_damage(answer(&args, format), format == Format::Json)
}

fn answer(args: &Args, format: Format) -> Result<Outcome> {
    let (period, places) = (ledger::span(&args.period)?, args.ledger.all(&args.daemons)?);
    let mut whole: Option<Compliance> = None;
    for (shard, (place, config)) in (1..).zip(&places) {
        let named = &config
            .as_deref()
            .map_or(Ok(Vec::new()), Config::named_controllers)?;
        let report = match &args.archive {
            None => report(place, named, period)?,
            Some(path) if places.len() == 1 => archive(place, named, period, path)?,
            Some(path) => archive(place, named, period, &numbered(path, shard))?,
        };
        whole = Some(match whole {
            Some(whole) => whole.merge(report)?,
            None => report,
        });
    }
    let mut report = whole.context("there is no ledger to report on")?;
    let passed = report.hold_to(args.rule.rule().or_strict(args.strict));
    let text = match format {
        Format::Table => report.to_string(),
        Format::Html => report.to_html(),
        Format::Csv => report.to_csv(),
        Format::Json => report.to_json(),
    };
    match &args.form.out {
        Some(path) => {
            files::replace(path, text.as_bytes())?;
            say!("{report}Wrote {}.", path.display());
        }
        None => say!("{}", text.trim_end()),
    }
    Ok(Outcome::of(passed))
}

fn report(place: &LedgerPlace, named: &[String], period: Span) -> Result<Compliance> {
    match place {
        LedgerPlace::Directory(dir) => {
            let (ledger, _spinner) = (ledger::open(dir)?, spinner("counting"));
            Ok(Compliance::of(&ledger, period, clock::now(), named)?)
        }
        LedgerPlace::Daemon(client) => {
            let _spinner = spinner("counting");
            let path = format!("/v1/report?{}", ledger::period_query(period)?);
            Ok(Compliance::from_json(&client.get(&path)?)?)
        }
    }
}

/// Gives the report inside the archive, so that the two agree whatever is sealed meanwhile.
fn archive(place: &LedgerPlace, named: &[String], period: Span, path: &Path) -> Result<Compliance> {
    files::replace_with(path, files::Readers::Anyone, |file| match place {
        LedgerPlace::Directory(dir) => pack(dir, named, period, file),
        LedgerPlace::Daemon(client) => {
            let bar = progress_bar("downloading", "{msg} {spinner} {bytes} {bytes_per_sec}");
            let archive =
                client.stream(&format!("/v1/archive?{}", ledger::period_query(period)?))?;
            io::copy(&mut bar.wrap_read(archive), file).context("the download broke off")?;
            Ok(())
        }
    })?;
    let report = Compliance::in_archive(BufReader::new(File::open(path)?))?;
    let (name, word) = (path.display(), shell_word(path));
    note!("Wrote {name}. Check it with: gridseal verify {word} --key KEY");
    Ok(report)
}

fn pack(dir: &Path, named: &[String], period: Span, file: &mut dyn Write) -> Result<()> {
    let ledger = ledger::open(dir)?;
    ensure!(
        dir.join("log.key").exists(),
        "the log's key signs an archive, and {} has no log.key; make the archive through --url",
        dir.display()
    );
    let bar = progress_bar("archiving", "{msg} {wide_bar} {pos}/{len}");
    let mut show = |done, total| {
        bar.set_length(total);
        bar.set_position(done);
    };
    Ok(Compliance::write_archive(
        &ledger,
        period,
        clock::now(),
        named,
        BufWriter::new(file),
        &mut show,
    )?)
}

/// `june.tar` becomes `june-2.tar`.
fn numbered(path: &Path, shard: usize) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{shard}"));
    path.with_file_name(name)
        .with_added_extension(path.extension().unwrap_or_default())
}
