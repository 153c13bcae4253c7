//! A solar inverter as its meter sees it: polled about once a second, with noise, and signed on the spot.

use std::net::SocketAddr;
use std::ops::Range;
use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use gridseal_audit::SignerKey;
use gridseal_control::{Law, Step};
use gridseal_intake::library::Template;
use gridseal_mqtt::Endpoint;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::gateway::{HISTORY, sleep_until, time_of};
use crate::attest::{self, Feed, Layout, Settings, Signer};

/// The polls at which the inverter injects reactive power whatever the voltage.
pub const TAMPERED: Range<u64> = 130..145;

/// The library's law, for a good meter.
pub fn law() -> Result<Law> {
    let settings = [
        ("interval", "1"),
        ("v_accuracy", "0.005"),
        ("p_accuracy", "0.025"),
        ("q_accuracy", "0.025"),
    ];
    let settings = settings.map(|(name, value)| (name.to_owned(), value.to_owned()));
    Ok(Template::named("ieee1547-inverter")?.law(&settings)?)
}

/// The meter's polls without end, the last of its history at `began`. They are the same each time.
pub fn polls(law: &Law, began: i64, tampered: Range<u64>) -> impl Iterator<Item = Step> {
    let (mut random, mut q) = (ChaCha8Rng::seed_from_u64(1547), 0.0_f64);
    let scale = 10_f64.powf(law.decimals().into());
    (0..).map(move |number| {
        let second = number as f64;
        let sun = (second / 17.0).sin() + 0.3 * (second / 5.0).sin();
        let v = 1.008 + 0.036 * sun + 0.03 * q;
        // Category B's curve, and 90 % of each change in 5 s.
        let asked =
            0.44 * (((0.98 - v) / 0.06).clamp(0.0, 1.0) - ((v - 1.02) / 0.06).clamp(0.0, 1.0));
        q += 0.37
            * (if tampered.contains(&number) {
                0.25
            } else {
                asked
            } - q);
        let mut measure = |field: &String| {
            let (value, noise) = match field.as_str() {
                "v" => (v, 0.002),
                "f" => (60.0, 0.01),
                "p" => (0.6 + 0.1 * sun, 0.01),
                _ => (q, 0.01),
            };
            ((value + random.random_range(-noise..noise)) * scale).round() as i64
        };
        Step {
            values: law.fields().iter().map(&mut measure).collect(),
            time: Some(time_of(began, number) + 1000 * random.random_range(-150..150)),
            number,
            ..Step::default()
        }
    })
}

/// Signs and publishes the polls as `gridseal attest` does, for as long as the process lives.
pub fn start(
    name: &str,
    law: Law,
    key: SignerKey,
    spool: &Path,
    broker: SocketAddr,
    began: i64,
) -> Result<()> {
    let signer = Signer::open(Settings {
        layout: Layout::of(name, &law)?,
        key,
        spool: spool.to_owned(),
        block_steps: 20,
        block_age: Duration::from_secs(30),
    })?;
    let meter = move |feed: &Feed| {
        let mut polls = polls(&law, began, TAMPERED);
        feed.send(polls.by_ref().take(HISTORY as usize).collect(), None)?;
        polls.try_for_each(|poll| {
            sleep_until(poll.time.unwrap_or(began));
            feed.send(vec![poll], None)
        })
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let broker = Endpoint::new(broker.into());
    thread::spawn(move || {
        runtime.block_on(attest::run(signer, &broker, meter, std::future::pending()))
    });
    Ok(())
}
