//! The settings by which messages are recorded, which a reload replaces all at once.

use std::sync::Arc;

use bytes::Bytes;
use gridseal_control::order::Channel;
use gridseal_intake::Delivery;
use gridseal_ledger::{Arrival, Input, Reader, Recorder, Rejection};

use crate::config::{Config, Controllers, Verdicts};

pub struct Rules {
    pub controllers: Arc<Controllers>,
    pub verdicts: Verdicts,
    shard: bool,
    settings: String,
}

impl Rules {
    pub fn of(config: &Config) -> Self {
        Self {
            controllers: config.controllers.clone(),
            verdicts: config.mqtt.verdicts,
            shard: config.mqtt.shard,
            settings: config.for_the_record(),
        }
    }

    /// Whether this daemon answers for a controller. A shard leaves those it does not know to others.
    pub fn concern(&self, controller: &str) -> bool {
        !self.shard || self.controllers.find(controller).is_some()
    }

    /// Tells the recorder whose steps are signed at their source.
    pub fn name_sources(&self, recorder: &mut Recorder) {
        let controllers = self.controllers.clone();
        recorder.expect_sources(move |name| controllers.find(name)?.source.clone());
    }

    /// What logs these rules and puts the ledger's controllers under them.
    pub fn inputs(&self, ledger: &Reader) -> Vec<Input> {
        let govern = |name: Arc<str>| {
            let policy = self.controllers.find(&name)?.policy.clone();
            Some(Input::Govern {
                controller: name.to_string(),
                policy,
            })
        };
        let governed = ledger.controller_names().into_iter().filter_map(govern);
        std::iter::once(Input::Settings(self.settings.clone()))
            .chain(governed)
            .collect()
    }

    /// One controller's share of a message, as the recorder takes it.
    pub fn arrival(
        &self,
        topic: &str,
        raw: Bytes,
        delivery: Delivery,
        source: Channel,
        received: i64,
    ) -> Input {
        let rejection = |rejection: gridseal_intake::Rejection| Rejection {
            detail: rejection.to_string(),
            step: rejection.step,
            cause: rejection.cause,
        };
        let unknown = |step: &Result<_, gridseal_intake::Rejection>| {
            step.as_ref().is_err_and(|rejection| {
                rejection.kind == gridseal_intake::RejectionKind::UnknownController
            })
        };
        // A wide pattern also matches text that the decoder refuses as a name.
        let table = self
            .controllers
            .find(&delivery.controller)
            .filter(|_| !delivery.steps.iter().any(unknown));
        Input::Arrival(Arrival {
            policy: table.map(|table| table.policy.clone()),
            controller: delivery.controller,
            topic: topic.to_owned(),
            raw,
            signed: table.is_some_and(|table| table.key.is_some()),
            received,
            source,
            steps: delivery
                .steps
                .into_iter()
                .map(|step| step.map_err(rejection))
                .collect(),
        })
    }
}
