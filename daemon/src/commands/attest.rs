//! `gridseal attest`: signs a controller's steps beside its meter, and publishes them.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use gridseal_audit::SignerKey;
use gridseal_control::Law;
use gridseal_control::wording::counted;
use gridseal_intake::{Decoder, Mapping, Sparkplug};
use gridseal_source::MAX_STEPS;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Outcome;
use super::broker::BrokerArgs;
use super::steps::{StepsArgs, assignment};
use crate::attest::input::{self, Local};
use crate::attest::{self, BLOCK_STEPS, Feed, Layout, Settings, Signer, Tally};
use crate::config::parse_duration;
use crate::service::Signals;

const NOT_IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

#[derive(clap::Args)]
#[command(mut_arg("path", |arg| arg.help("The steps: a file as for `check`, - for standard input as they come, or a local broker like mqtt://127.0.0.1:1883")))]
#[command(mut_arg("controller", |arg| arg.required(true)))]
pub struct Args {
    /// The law, which gives only the names, ranges and decimals
    #[arg(long, value_name = "FILE", required_unless_present = "field")]
    law: Option<PathBuf>,

    /// In place of --law, each field and its usual range, like v=0..2
    #[arg(long, value_name = "NAME=LOW..HIGH", value_parser = assignment, conflicts_with = "law", requires = "decimals")]
    field: Vec<(String, String)>,

    /// With --field, the decimals of the laws that will judge the steps
    #[arg(long, value_name = "N", requires = "field")]
    decimals: Option<u8>,

    /// With --field, for laws that take steps by time and not by number: their max_interval
    #[arg(long, value_name = "LENGTH", value_parser = length, requires = "field")]
    max_interval: Option<Duration>,

    /// The secret key, from `keygen`
    #[arg(long, value_name = "FILE")]
    secret: PathBuf,

    /// Where to keep what is not delivered yet, and what has been signed [default: SECRET.spool/ID]
    #[arg(long, value_name = "DIR")]
    spool: Option<PathBuf>,

    /// Sign a block at this many steps
    #[arg(long, value_name = "N", default_value_t = BLOCK_STEPS, value_parser = clap::value_parser!(u16).range(1..=MAX_STEPS as i64))]
    block_steps: u16,

    /// Sign a block this long after its first step
    #[arg(long, value_name = "LENGTH", default_value = "30s", value_parser = length)]
    block_age: Duration,

    /// Sign a file even if most of its steps are out of range
    #[arg(long)]
    force: bool,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    /// For a local broker, a TOML file with [[mapping]] or [[sparkplug]] tables as in the daemon's config
    #[arg(long, value_name = "FILE")]
    mappings: Option<PathBuf>,

    /// The name to log in to a local broker with
    #[arg(long, value_name = "NAME")]
    local_username: Option<String>,

    /// A file with that login's password on its first line
    #[arg(long, value_name = "FILE", requires = "local_username")]
    local_password_file: Option<PathBuf>,

    #[command(flatten)]
    steps: StepsArgs,

    #[command(flatten)]
    broker: BrokerArgs,
}

fn length(text: &str) -> Result<Duration, &'static str> {
    (parse_duration(text).filter(|length| *length <= Duration::from_hours(24 * 366)))
        .ok_or("expected a length of time, like 30s or 5m")
}

pub fn run(args: Args) -> Result<Outcome> {
    let controller = args.steps.controller.clone().context("give --controller")?;
    let law = match &args.law {
        Some(path) => crate::files::read_law(path)?,
        None => law_of_fields(&args)?,
    };
    let key: SignerKey = (crate::files::read_text(&args.secret)?.parse()).map_err(|_| {
        anyhow!(
            "{} is not a secret key from `gridseal keygen`",
            args.secret.display()
        )
    })?;
    let own_folder = utf8_percent_encode(&controller, NOT_IN_NAME).to_string();
    let spool =
        (args.spool).unwrap_or_else(|| args.secret.with_added_extension("spool").join(own_folder));
    let local = match args.steps.path.to_str().filter(|path| path.contains("://")) {
        Some(url) => {
            let login = BrokerArgs::with_login(url, args.local_username, args.local_password_file);
            Some((
                login.endpoint().context("the local broker")?,
                decoder(args.mappings.as_deref())?,
            ))
        }
        None => None,
    };
    ensure!(
        local.is_some() || args.mappings.is_none(),
        "--mappings is for a local broker; for a file's names and units there are --column and --scale"
    );
    let broker = args.broker.endpoint()?;
    let signer = Signer::open(Settings {
        layout: Layout::of(&controller, &law)?,
        key,
        spool: spool.clone(),
        block_steps: args.block_steps.into(),
        block_age: args.block_age,
    })?;
    let runtime = || {
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
    };
    let last_step = signer.last_step();
    let input = move |feed: &Feed| match local {
        Some((broker, mut decoder)) => {
            // Or a Sparkplug birth could give the last step again, under a new time.
            if let Some((number, time)) = last_step {
                decoder.resume(&controller, number, time);
            }
            let (controller, law, complained) = (controller.as_str(), &law, None);
            let local = Local {
                broker,
                decoder,
                controller,
                law,
                complained,
            };
            runtime()?.block_on(local.run(&spool, feed))
        }
        None => input::read(&args.steps, &law, args.force, feed),
    };
    let tally = runtime()?.block_on(async {
        let mut signals = Signals::listen()?;
        attest::run(signer, &broker, input, signals.stop()).await
    })?;
    report(tally, args.json)
}

fn report(tally: Tally, json: bool) -> Result<Outcome> {
    if json {
        crate::output::json(&tally)?;
    } else {
        let (steps, blocks) = (counted(tally.steps, "step"), counted(tally.blocks, "block"));
        say!("Signed {steps} in {blocks}. The broker has them all.");
        if tally.signed_before > 0 {
            say!(
                "Passed over {} that had been signed before.",
                counted(tally.signed_before, "step")
            );
        }
        if tally.unsignable > 0 {
            say!(
                "Left out {} that no block can hold.",
                counted(tally.unsignable, "step")
            );
        }
    }
    Ok(Outcome::of(tally.unsignable == 0))
}

/// A law that asks nothing, and has the fields of the flags.
fn law_of_fields(args: &Args) -> Result<Law> {
    let mut text = format!(
        "name = 'fields'\ndecimals = {}\n",
        args.decimals.unwrap_or(0)
    );
    if let Some(longest) = args.max_interval {
        writeln!(text, "max_interval = '{}ms'", longest.as_millis())?;
    }
    let mut checks = Vec::new();
    text += "[inputs]\n";
    for (name, range) in &args.field {
        let is_number = |text: &str| gridseal_control::parse_fixed(text, 0).is_ok();
        let (low, high) = (range
            .split_once("..")
            .filter(|(low, high)| is_number(low) && is_number(high)))
        .with_context(|| format!("--field {name}={range}: expected a range, like 0..2"))?;
        writeln!(
            text,
            "{} = [{low}, {high}]",
            toml::Value::from(name.as_str())
        )?;
        checks.push(format!("{name} >= {low}"));
    }
    writeln!(
        text,
        "[[require]]\nname = 'range'\nthat = {}",
        toml::Value::from(checks.join(" and "))
    )?;
    Law::parse(&text).map_err(|error| anyhow!("--field: {error}"))
}

fn decoder(path: Option<&Path>) -> Result<Decoder> {
    #[derive(Default, serde::Deserialize)]
    #[serde(default)]
    struct Tables {
        mapping: Vec<Mapping>,
        sparkplug: Vec<Sparkplug>,
    }
    let Some(path) = path else {
        return Ok(Decoder::new(&[], &[])?);
    };
    let load = || {
        let Tables { mapping, sparkplug } = toml::from_str(&crate::files::read_text(path)?)?;
        ensure!(
            mapping.len() + sparkplug.len() > 0,
            "it has no [[mapping]] or [[sparkplug]] table"
        );
        Ok(Decoder::new(&mapping, &sparkplug)?)
    };
    load().with_context(|| path.display().to_string())
}
