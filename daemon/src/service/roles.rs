//! Running a ledger alone, as a primary or as a standby.
//!
//! A daemon whose role changes starts its program afresh, so each role begins with the ordinary
//! recovery and nothing of the last one is left running.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use gridseal_cluster::{Error, Member, Mode, NODE_FILE, Party, Replication, Role};
use gridseal_ledger::{FindingKind, Input, Observation, Recorder, journal};
use tokio::time::{sleep, timeout};

use super::{Command, Ending, Service, Signals, standby, transport};
use crate::config::Config;

/// How long a primary that need not wait for NATS does so, at its start and at its end.
const COURTESY: Duration = Duration::from_secs(5);

/// Runs the daemon until it is told to stop, or its role changes.
pub async fn run(config: Config, signals: &mut Signals) -> Result<Ending> {
    let Some((cluster, settings)) = config.replication() else {
        let mut service = Service::start(config).await?;
        service.serve(signals).await;
        return service.stop().await.map(|()| Ending::Stopped);
    };
    let key_file = config.data_dir.join("log.key");
    ensure!(
        !settings.standby || key_file.exists(),
        "{} is missing; a standby starts from `gridseal backup` of its primary",
        key_file.display()
    );
    let nats = cluster.connect(Party::Daemon).await?;
    let options = journal::Options {
        hold_checkpoints: true,
        ..Default::default()
    };
    let recorder = Recorder::open_with(&config.data_dir, config.limits, options)?;
    let journal = recorder.reader().journal().clone();
    let member = Member::join(nats, &config.data_dir, journal, settings)?;
    match member.role().follows() {
        true => standby::run(config, recorder, member, signals).await,
        false => lead(config, recorder, member, signals).await,
    }
}

/// Opens a ledger of which there is no other copy. Writing to one that has would fork the log.
pub fn open_alone(config: &Config) -> Result<Recorder> {
    let mark = config.data_dir.join(NODE_FILE);
    if config.replication().is_some() {
        bail!("a replicated ledger is written only by its running primary");
    }
    ensure!(
        !mark.exists(),
        "this ledger is one copy of a replicated log; set [cluster] replication, or remove {} if \
         no other copy will ever run again",
        mark.display()
    );
    Ok(Recorder::open(&config.data_dir, config.limits)?)
}

async fn lead(
    config: Config,
    mut recorder: Recorder,
    member: Member,
    signals: &mut Signals,
) -> Result<Ending> {
    let (role, journal) = (member.role(), recorder.reader().journal().clone());
    if role == Role::Promoted {
        transport::inherit_session(&config, journal.key())?;
    }
    let (replication, entries) = (member.lead(), journal.len());
    let admitted = tokio::select! {
        admitted = admission(&replication, role, entries) => admitted,
        () = signals.stop() => return Ok(recorder.leave().map(|()| Ending::Stopped)?),
    };
    match admitted {
        Err(end) if matches!(*end, Error::Deposed) => return Ok(step_down()),
        admitted => admitted?,
    }
    let gate = replication.clone();
    recorder.set_gate(move |entries| gate.gate(entries).map_err(|end| end.to_string()));

    let mut service = Service::start_on(config, recorder, Some(replication.clone())).await?;
    if role == Role::Promoted {
        let finding = Input::Finding(Observation {
            kind: FindingKind::Failover,
            controller: None,
            summary: format!("a standby took over the log at entry {entries}"),
        });
        let writes = service.hub.writes.clone();
        tokio::spawn(async move {
            writes
                .ask(|reply| Command::Write(vec![finding], reply))
                .await
        });
    }
    tokio::select! {
        () = service.serve(signals) => {}
        // At once: it may write nothing more, and is in the new primary's way at the broker.
        () = replication.deposed() => return Ok(step_down()),
    }

    tokio::spawn(give_up_in_an_outage(replication.clone()));
    service.stop().await?;
    if !matches!(
        timeout(COURTESY, replication.reach(journal.len())).await,
        Ok(Ok(()))
    ) {
        tracing::warn!("the stream lacks the last commits; they are sent at the next start");
    }
    Ok(Ending::Stopped)
}

/// Waits until this daemon may serve and write. In synchronous mode that is when the stream has
/// all that recovery found on the disk.
async fn admission(
    replication: &Replication,
    role: Role,
    entries: u64,
) -> Result<(), std::sync::Arc<Error>> {
    match (replication.mode(), role) {
        (Mode::Sync, _) => replication.reach(entries).await,
        (Mode::Async, Role::Primary) => timeout(COURTESY, replication.reach(0))
            .await
            .unwrap_or(Ok(())),
        (Mode::Async, _) => replication.reach(0).await,
    }
}

/// A synchronous commit waits for NATS without end, and would keep the daemon from stopping.
async fn give_up_in_an_outage(replication: Replication) {
    while replication.mode() == Mode::Sync {
        sleep(COURTESY).await;
        if replication.failing_for().is_some() {
            return replication.abandon();
        }
    }
}

fn step_down() -> Ending {
    tracing::warn!("another daemon writes this log; becoming its standby");
    Ending::NewRole
}
