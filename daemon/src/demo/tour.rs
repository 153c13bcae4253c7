//! The demo's story. It watches the daemon from outside, over MQTT and HTTP, and says only what it
//! has seen.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use gridseal_control::Law;

use super::cover_up;
use super::fleet::{Controller, FEEDER, PAPER};
use super::folder::{INVERTER_LAW, Meter};
use super::gateway::{self, HISTORY, HeardVerdict};
use super::inverter::{self, TAMPERED};
use crate::config::Config;
use crate::output::shell_word;

const PATIENCE: Duration = Duration::from_secs(120);
const FORGED: &str = "cleaned-up.proof";

pub struct Tour {
    pub meter: Meter,
    /// The time of the last step of the gateways' history.
    pub began: i64,
    pub config: Arc<Config>,
    pub folder: PathBuf,
    pub url: String,
    pub broker: SocketAddr,
}

#[derive(serde::Deserialize)]
struct Page {
    items: Vec<Window>,
    next: Option<serde_json::Value>,
}

#[derive(serde::Deserialize)]
struct Window {
    window: u64,
    first_step: u64,
    last_step: u64,
    state: String,
}

/// What the tour fetched, for the user to try their own hand on.
pub struct Fetched {
    window: u64,
    key: String,
}

impl Tour {
    pub fn run(&self) -> Result<Fetched> {
        say!(
            "gridseal is up: MQTT on {}, HTTP on {}",
            self.broker,
            self.url
        );
        let verdicts = self.start_gateways()?;
        let violations = self.hear_verdicts(&verdicts)?;
        let window = self.await_seals()?;
        let proof = self.verify(window, violations)?;
        self.cover_up(window, &proof)?;
        let key = String::from_utf8(self.get("/v1/key")?)?.trim().to_owned();
        Ok(Fetched { window, key })
    }

    fn start_gateways(&self) -> Result<mpsc::Receiver<HeardVerdict>> {
        say!(
            "\n1. Three gateways publish their last {HISTORY} steps over MQTT, then one a second."
        );
        let verdicts = gateway::listen(self.broker)?;
        for controller in Controller::fleet(&self.config)? {
            say!("     {:<11} {}", controller.name, controller.description);
            gateway::start(controller, self.broker, self.began);
        }
        let Meter {
            controller,
            key,
            spool,
            ..
        } = &self.meter;
        say!(
            "     {controller:<11} a solar inverter under IEEE 1547; its noisy meter signs each poll"
        );
        inverter::start(
            controller,
            self.law()?.clone(),
            key.clone(),
            spool,
            self.broker,
            self.began,
        )?;
        say!(
            "   At step {}, somebody tampers with {controller}.",
            TAMPERED.start
        );
        Ok(verdicts)
    }

    fn law(&self) -> Result<&Law> {
        let table = self.config.controllers.find(&self.meter.controller);
        Ok(&table.context("the inverter has no law")?.policy.law)
    }

    /// Returns how many violations were heard.
    fn hear_verdicts(&self, verdicts: &mpsc::Receiver<HeardVerdict>) -> Result<u64> {
        say!("\n2. Each step is judged against its law, written to disk, and answered.");
        let mut tallies: BTreeMap<_, BTreeMap<String, u64>> = BTreeMap::new();
        let (mut caught, mut awaited) = (Vec::new(), 3 * HISTORY);
        while awaited > 0 {
            let heard = verdicts
                .recv_timeout(PATIENCE)
                .context("verdicts stopped coming")?;
            if heard.step >= HISTORY {
                continue;
            }
            awaited -= 1;
            *tallies
                .entry(heard.controller.clone())
                .or_default()
                .entry(heard.verdict.clone())
                .or_default() += 1;
            if !matches!(heard.verdict.as_str(), "accepted" | "anchor") {
                caught.push(heard);
            }
        }
        for (controller, tally) in tallies {
            let counts: Vec<_> = tally
                .iter()
                .map(|(verdict, count)| format!("{verdict} {count}"))
                .collect();
            say!("     {controller:<11} {}", counts.join(", "));
        }
        let first = caught.first().context("the tampering went unnoticed")?;
        say!("   The tampering is caught, once the law's grace has run out:");
        say!(
            "     {} step {}: {}: {}",
            first.controller,
            first.step,
            first.verdict,
            first.reason
        );
        // The inverter needs a few seconds to get back to its curve.
        let is_tampered = |heard: &HeardVerdict| {
            heard.controller == self.meter.controller
                && heard.verdict == "violation"
                && (TAMPERED.start..TAMPERED.end + 10).contains(&heard.step)
        };
        ensure!(
            caught.iter().all(is_tampered),
            "those are not the steps that were tampered with"
        );
        Ok(caught.len() as u64)
    }

    /// Returns the number of the inverter's window that holds the tampering.
    fn await_seals(&self) -> Result<u64> {
        say!("\n3. Every 100 steps a window closes and is sealed with a zero-knowledge proof.");
        let mut tampered = None;
        for controller in [FEEDER, &self.meter.controller, PAPER] {
            let windows = self.sealed_windows(controller)?;
            // Windows of earlier demos in the same folder come before this run's step 0.
            let this_run = &windows[windows
                .iter()
                .rposition(|window| window.first_step == 0)
                .unwrap_or(0)..];
            for window in this_run {
                say!(
                    "     {controller:<11} window {}, steps {} to {}: sealed",
                    window.window,
                    window.first_step,
                    window.last_step
                );
                if controller == self.meter.controller
                    && (window.first_step..=window.last_step).contains(&TAMPERED.start)
                {
                    tampered = Some(window.window);
                }
            }
        }
        tampered.context("no sealed window holds the tampered steps")
    }

    fn sealed_windows(&self, controller: &str) -> Result<Vec<Window>> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let mut windows = self.windows(controller)?;
            windows.retain(|window| window.state != "open");
            ensure!(
                windows.iter().all(|window| window.state != "failed"),
                "a window of {controller} could not be proved"
            );
            if !windows.is_empty() && windows.iter().all(|window| window.state == "sealed") {
                return Ok(windows);
            }
            ensure!(
                Instant::now() < deadline,
                "the windows of {controller} were not sealed in time"
            );
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    fn windows(&self, controller: &str) -> Result<Vec<Window>> {
        let (mut windows, mut query) = (Vec::new(), String::new());
        loop {
            let page: Page = serde_json::from_slice(
                &self.get(&format!("/v1/controllers/{controller}/windows{query}"))?,
            )?;
            windows.extend(page.items);
            let Some(cursor) = page.next else {
                return Ok(windows);
            };
            query = format!("?after={}", cursor.to_string().trim_matches('"'));
        }
    }

    /// Returns the proof.
    fn verify(&self, window: u64, violations: u64) -> Result<Vec<u8>> {
        say!(
            "\n4. An auditor fetches the proof of the tampered window. It holds no control value."
        );
        let path = self.path(window, "proof");
        let mut proof = self.get(&path)?;
        say!("     GET {path}: {} KB", proof.len() / 1000);
        let began = Instant::now();
        let verified = gridseal_proofs::verify(&proof).context("the proof does not verify")?;
        let law = self.law()?;
        ensure!(
            verified.law.digest() == law.digest(),
            "the proof is for another law"
        );
        let tally = verified.statement.tally();
        say!(
            "     verified in {} ms: {} steps obey {:?}, and {} are violations",
            began.elapsed().as_millis(),
            tally.proved,
            law.name(),
            tally.violations
        );
        ensure!(
            tally.violations == violations,
            "the proof does not list the tampered steps"
        );

        let middle = proof.len() / 2;
        proof[middle] ^= 1;
        ensure!(
            gridseal_proofs::verify(&proof).is_err(),
            "a damaged proof was accepted"
        );
        say!("     with one bit of it changed: refused");
        proof[middle] ^= 1;
        Ok(proof)
    }

    fn cover_up(&self, window: u64, proof: &[u8]) -> Result<()> {
        say!("\n5. A dishonest operator cleans up that window's values, and proves them instead.");
        let obedient = inverter::polls(self.law()?, self.began, 0..0);
        let forged = cover_up::forge(&self.get(&self.path(window, "disclosure"))?, obedient)?;
        crate::files::replace(&self.folder.join(FORGED), &forged)?;
        cover_up::expose(proof, &forged, &self.meter.key.verifier())
    }

    fn path(&self, window: u64, file: &str) -> String {
        format!(
            "/v1/controllers/{}/windows/{window}/{file}",
            self.meter.controller
        )
    }

    fn get(&self, path: &str) -> Result<Vec<u8>> {
        let mut reply = crate::http::agent(&self.url, None, PATIENCE)?
            .get(format!("{}{path}", self.url))
            .call()?;
        if reply.status() != 200 {
            bail!("GET {path} gave {}", reply.status());
        }
        Ok(reply.body_mut().read_to_vec()?)
    }

    pub fn suggest(&self, Fetched { window, key }: &Fetched) {
        let url = &self.url;
        let file = |name: &str| shell_word(&self.folder.join(name));
        let program = std::env::args_os()
            .next()
            .map_or("gridseal".into(), |path| shell_word(path.as_ref()));
        say!("\nThe daemon and the gateways keep running; Ctrl-C stops them. Try next:");
        say!("\n  # the console\n  {url}/");
        say!("\n  # what went wrong, and when\n  curl '{url}/v1/findings?kind=violation'");
        say!("\n  # check a window's evidence offline\n  KEY='{key}'");
        say!(
            "  curl -o {} {url}{}",
            file("window.evidence"),
            self.path(*window, "evidence")
        );
        say!(
            "  {program} verify {} --key \"$KEY\"",
            file("window.evidence")
        );
        say!("\n  # trust nothing but the meter: the real window, and the cleaned-up one");
        for name in ["window.evidence", FORGED] {
            say!(
                "  {program} verify {} --source {}",
                file(name),
                shell_word(&self.meter.public)
            );
        }
        say!("\n  # hold the daemon to its log; run it again later");
        say!(
            "  {program} audit {url} --key \"$KEY\" --state {}",
            file("audit.json")
        );
        say!(
            "\n  # read the law, and start on your own\n  {program} law check {}\n  {program} init my-site",
            file(INVERTER_LAW)
        );
    }
}
