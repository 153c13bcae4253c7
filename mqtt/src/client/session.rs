//! What we have asked the broker to remember, kept across restarts so that we can tell when it
//! has forgotten.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, PartialEq)]
struct Remembered {
    broker: String,
    client_id: String,
    filters: Vec<String>,
}

/// Our persistent session at the broker.
pub struct Session {
    remembered: Remembered,
    file: PathBuf,
}

impl Session {
    /// The session last noted in `data_dir`, if it was with this broker and under this name.
    pub fn recall(data_dir: &Path, broker: String, client_id: String) -> Self {
        let file = data_dir.join("mqtt-session.json");
        let noted = fs::read(&file).ok();
        let remembered = noted
            .and_then(|bytes| serde_json::from_slice::<Remembered>(&bytes).ok())
            .filter(|noted| noted.broker == broker && noted.client_id == client_id)
            .unwrap_or(Remembered {
                broker,
                client_id,
                filters: Vec::new(),
            });
        Self { remembered, file }
    }

    pub(super) fn client_id(&self) -> &str {
        &self.remembered.client_id
    }

    /// The subscriptions that the broker should hold; none before the first connection.
    pub(super) fn filters(&self) -> &[String] {
        &self.remembered.filters
    }

    /// Notes that the broker holds these subscriptions.
    pub fn subscribed(&mut self, filters: &[String]) {
        if self.remembered.filters == filters {
            return;
        }
        self.remembered.filters = filters.to_vec();
        if let Err(error) = self.store() {
            let file = self.file.display();
            tracing::warn!(%file, "a lost broker session may go unnoticed after a restart: {error}");
        }
    }

    /// A crash leaves either the old note or the new.
    fn store(&self) -> io::Result<()> {
        let draft = self.file.with_added_extension("new");
        let mut file = File::create(&draft)?;
        file.write_all(&serde_json::to_vec_pretty(&self.remembered)?)?;
        file.sync_all()?;
        fs::rename(draft, &self.file)
    }
}
