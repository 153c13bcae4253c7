//! A daemon that follows another's journal, and serves reads. It has no broker and proves nothing.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use gridseal_cluster::{Member, Turn};
use gridseal_ledger::Recorder;
use sd_notify::NotifyState;

use super::signals::notify;
use super::{Ending, Hub, Signals, Writes, https};
use crate::config::Config;

const SET_ASIDE: &str = "set-aside-";

pub(super) async fn run(
    config: Config,
    mut recorder: Recorder,
    mut member: Member,
    signals: &mut Signals,
) -> Result<Ending> {
    let (writes, _) = Writes::channel();
    let hub = Hub::new(Arc::new(config), recorder.reader(), writes, None);
    hub.health.send_modify(|health| health.standby = true);
    let turn = tokio::select! {
        turn = follow(&hub, &mut recorder, &mut member) => turn?,
        () = hub.vitals.death() => {
            recorder.leave()?;
            return hub.vitals.failure().map_or(Ok(Ending::Stopped), Err);
        }
        () = signals.stop() => {
            notify(&[NotifyState::Stopping]);
            return Ok(recorder.leave().map(|()| Ending::Stopped)?);
        }
    };
    match turn {
        Turn::Promoted => {
            tracing::warn!("promoted; taking over as the primary");
            recorder.leave()?;
        }
        Turn::Diverged { shared } => set_aside(&hub.data_dir, recorder, shared)?,
    }
    Ok(Ending::NewRole)
}

async fn follow(hub: &Hub, recorder: &mut Recorder, member: &mut Member) -> Result<Turn> {
    if let Some(turn) = member.reconcile().await? {
        return Ok(turn);
    }
    let (url, api) = https::bind(hub).await?;
    hub.vitals.task("api", api);
    let key = hub.ledger.journal().key();
    tracing::info!(api = url, %key, role = "standby", "listening");
    notify(&[NotifyState::Ready]);
    Ok(member.follow(recorder).await?)
}

/// Keeps the entries that the log went on without, where `replay` and `report` can read them.
fn set_aside(data_dir: &Path, recorder: Recorder, shared: u64) -> Result<()> {
    let entries = recorder.reader().journal().len() - shared;
    let now = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S%.3fZ");
    let aside = data_dir.join(format!("{SET_ASIDE}{now}"));
    recorder.rewind(data_dir, shared, &aside).context(
        "this ledger ends in entries that the log does not have, and they cannot be set aside",
    )?;
    let kept_in = aside.display().to_string();
    tracing::warn!(
        from = shared,
        entries,
        kept_in,
        "entries that never reached the stream were set aside"
    );
    Ok(())
}

/// How many ledgers have been set aside and not yet cleared away.
pub(super) fn count_set_aside(data_dir: &Path) -> usize {
    let files = std::fs::read_dir(data_dir).into_iter().flatten().flatten();
    let names = files.map(|file| file.file_name());
    names
        .filter(|name| name.to_string_lossy().starts_with(SET_ASIDE))
        .count()
}
