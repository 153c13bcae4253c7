//! What one message gives, sorted by controller. Nothing enters for a controller that is unknown or
//! whose signature is missing, so such a message cannot touch a decoder's state.

use std::collections::HashMap;
use std::sync::Arc;

use gridseal_control::{Law, Step};

use crate::rejection::{Rejection, RejectionKind};
use crate::signature::DeviceKey;

/// How many items of one message are rejected one by one. A last rejection stands for the rest.
const MAX_REJECTIONS: usize = 100;

/// What the config says of one controller.
#[derive(Debug, Clone, Copy)]
pub struct Profile<'a> {
    /// Its law, which names the values to look for.
    pub law: &'a Law,
    /// The key that must have signed its messages.
    pub key: Option<&'a DeviceKey>,
}

/// One controller's share of a message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Delivery {
    /// The controller's name, or the topic where the message names none.
    pub controller: String,
    /// Its steps and rejections, in order. A message with none, such as the first part of a step, is
    /// still worth keeping.
    pub steps: Vec<Result<Step, Rejection>>,
}

/// An admitted controller's place in the inbox.
#[derive(Clone, Copy)]
pub(crate) struct Recipient<'a> {
    pub index: usize,
    pub law: &'a Law,
}

pub(crate) struct Inbox<'m, 'a> {
    pub topic: &'m str,
    pub message: &'m [u8],
    profile: &'m dyn Fn(&str) -> Option<Profile<'a>>,
    deliveries: Vec<Delivery>,
    /// Controllers after the first, so that the usual message needs no table.
    others: HashMap<String, Option<Recipient<'a>>>,
    first: Option<Recipient<'a>>,
    rejections: usize,
    /// Why something in the message was passed over.
    reason: Option<&'static str>,
    /// Whether something was unreadable that could have been any controller's.
    has_loss: bool,
    /// Whether a controller that gets nothing is left out.
    drops_bare: bool,
    kept: Option<Arc<Kept>>,
}

impl<'m, 'a> Inbox<'m, 'a> {
    pub(crate) fn new(
        topic: &'m str,
        message: &'m [u8],
        profile: &'m dyn Fn(&str) -> Option<Profile<'a>>,
    ) -> Self {
        Self {
            topic,
            message,
            profile,
            deliveries: Vec::with_capacity(1),
            others: HashMap::new(),
            first: None,
            rejections: 0,
            reason: None,
            has_loss: false,
            drops_bare: false,
            kept: None,
        }
    }

    pub(crate) fn knows(&self, controller: &str) -> bool {
        (self.profile)(controller).is_some()
    }

    /// Whether the message could speak for a controller without a signature.
    pub(crate) fn is_open_to(&self, controller: &str) -> bool {
        (self.profile)(controller).is_some_and(|profile| profile.key.is_none())
    }

    /// How many names have something here, admitted or not.
    pub(crate) fn len(&self) -> usize {
        self.deliveries.len()
    }

    pub(crate) fn recipient(&self, index: usize) -> Option<Recipient<'a>> {
        match index {
            0 => self.first,
            _ => *self.others.get(&self.deliveries[index].controller)?,
        }
    }

    /// Notes why something gave no value, in case nothing else does.
    pub(crate) fn pass_over(&mut self, reason: &'static str) {
        self.reason.get_or_insert(reason);
    }

    pub(crate) fn reason(&self) -> Option<&'static str> {
        self.reason
    }

    pub(crate) fn has_answered(&self, recipient: Recipient<'_>) -> bool {
        !self.deliveries[recipient.index].steps.is_empty()
    }

    pub(crate) fn has_rejected(&self) -> bool {
        self.rejections > 0
    }

    pub(crate) fn is_first_loss(&mut self) -> bool {
        !std::mem::replace(&mut self.has_loss, true)
    }

    /// A copy of the message, made once.
    pub(crate) fn keep(&mut self) -> Arc<Kept> {
        let copy = || Kept {
            topic: self.topic.to_owned(),
            payload: self.message.into(),
        };
        self.kept.get_or_insert_with(|| copy().into()).clone()
    }

    /// Checks a controller's name and signature, once a message. A refusal is recorded.
    pub(crate) fn admit(&mut self, controller: &str) -> Option<Recipient<'a>> {
        // A name from a payload is any text, and will be a level of the verdict's topic.
        if controller.is_empty() || controller.contains(['/', '+', '#', '\0']) {
            let cause = "unknown controller: its name is empty, or holds one of / + # and NUL";
            self.reject(
                None,
                Rejection::new(RejectionKind::UnknownController, cause).found(controller),
            );
            return None;
        }
        if self
            .deliveries
            .first()
            .is_some_and(|first| first.controller == controller)
        {
            return self.first;
        }
        if let Some(recipient) = self.others.get(controller) {
            return *recipient;
        }
        let index = self.open(controller);
        let recipient = self
            .check(controller)
            .map_err(|refusal| self.refuse(index, refusal))
            .ok()
            .map(|law| Recipient { index, law });
        if index == 0 {
            self.first = recipient;
        } else {
            self.others.insert(controller.to_owned(), recipient);
        }
        recipient
    }

    fn open(&mut self, controller: &str) -> usize {
        self.deliveries.push(Delivery {
            controller: controller.to_owned(),
            steps: Vec::with_capacity(1),
        });
        self.deliveries.len() - 1
    }

    fn check(&self, controller: &str) -> Result<&'a Law, Rejection> {
        let profile = (self.profile)(controller).ok_or_else(Rejection::unknown_controller)?;
        if let Some(key) = profile.key {
            key.verify(self.topic, self.message)
                .map_err(|error| Rejection::new(RejectionKind::Signature, error))?;
        }
        Ok(profile.law)
    }

    pub(crate) fn controller(&self, recipient: Recipient<'_>) -> &str {
        &self.deliveries[recipient.index].controller
    }

    pub(crate) fn push(&mut self, recipient: Recipient<'_>, step: Result<Step, Rejection>) {
        match step {
            Ok(step) => self.deliveries[recipient.index].steps.push(Ok(step)),
            Err(rejection) => self.refuse(recipient.index, rejection),
        }
    }

    /// Rejects something for a controller if one is known, else under the topic's name.
    pub(crate) fn reject(&mut self, recipient: Option<Recipient<'_>>, rejection: Rejection) {
        let topic = self.topic;
        let index = recipient
            .map(|recipient| recipient.index)
            .or_else(|| self.deliveries.iter().position(|to| to.controller == topic));
        let index = index.unwrap_or_else(|| self.open(topic));
        self.refuse(index, rejection);
    }

    fn refuse(&mut self, index: usize, rejection: Rejection) {
        self.rejections += 1;
        let steps = &mut self.deliveries[index].steps;
        if self.rejections <= MAX_REJECTIONS {
            steps.push(Err(rejection));
        } else if self.rejections == MAX_REJECTIONS + 1 {
            let cause = format_args!(
                "the message has more bad items than the limit of {MAX_REJECTIONS} that are listed"
            );
            steps.push(Err(Rejection::new(RejectionKind::Limit, cause)));
        }
    }

    /// Forgets the controllers that have got nothing, so that the message is not kept for them.
    pub(crate) fn drop_bare(&mut self) {
        self.drops_bare = true;
    }

    pub(crate) fn finish(mut self) -> Vec<Delivery> {
        // Past the limit, a controller with nothing may be one that was refused.
        if self.drops_bare || self.rejections > MAX_REJECTIONS {
            self.deliveries
                .retain(|delivery| !delivery.steps.is_empty());
        }
        self.deliveries
    }
}

/// A message that is kept while its values wait.
#[derive(Debug)]
pub(crate) struct Kept {
    pub topic: String,
    pub payload: Arc<[u8]>,
}
