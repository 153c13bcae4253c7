//! The end of the demo's story: an operator proves a cleaned-up trace, and the meter's key gives it away.

use anyhow::{Context, Result, ensure};
use gridseal_audit::{Demands, Disclosure, VerifierKey};
use gridseal_control::order::Transcript;
use gridseal_control::{Digest, Line, Step};
use gridseal_proofs::Seed;

/// A proof of the disclosed window's steps with the values of `obedient`, and with the meter's own blocks.
pub fn forge(disclosure: &[u8], obedient: impl Iterator<Item = Step>) -> Result<Vec<u8>> {
    let Disclosure { law, windows, .. } = Disclosure::from_bytes(disclosure)?;
    let real = windows.first().context("the disclosure is empty")?;
    let steps = Vec::from_iter(real.lines().filter_map(|line| match line {
        Line::Step { step, .. } => Some(step),
        Line::Resumed { .. } => None,
    }));
    let first = steps.first().copied().unwrap_or(0);
    let mut transcript = Transcript::new(law.clone(), false);
    for step in obedient.skip(first as usize).take(steps.len()) {
        transcript.push(step);
    }
    transcript.finish();
    let mut salt = [0; 32];
    getrandom::fill(&mut salt)?;
    let mut forged = transcript.linked_windows(real.controller(), salt);
    for (run, step, block) in real.blocks() {
        forged[0].attest(*run, step - first, block.clone());
    }
    Ok(gridseal_proofs::prove(
        &law,
        Digest::default(),
        &forged,
        &Seed::fresh(),
    )?)
}

/// Verifies both proofs, without the meter's key and with it.
pub fn expose(real: &[u8], forged: &[u8], meter: &VerifierKey) -> Result<()> {
    let trusting = Demands::default()
        .verify(forged)
        .context("the cleaned-up trace has no valid proof")?;
    ensure!(
        trusting.passed() && trusting.tally.violations == 0,
        "the cleaned-up trace still has violations"
    );
    say!("     on the operator's word:  the proof is valid, and shows no violation");

    let mut demands = Demands::default();
    demands.sources.add(None, meter.clone());
    let report = demands
        .verify(forged)
        .context("the cleaned-up trace cannot be examined")?;
    ensure!(!report.passed(), "the cleaned-up trace passed");
    let answer = report.to_string();
    let cause = answer.lines().next().unwrap_or_default();
    say!("     with the meter's key:    refused. {cause}");

    let report = demands
        .verify(real)
        .context("the real proof is refused under the meter's key")?;
    ensure!(report.passed(), "the real steps are not all the meter's");
    say!(
        "   Under the same key the real proof holds, with its {} violations.",
        report.tally.violations
    );
    Ok(())
}
