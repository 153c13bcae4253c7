use gridseal_audit::auditor::{Alarm, Breach, Failure, Fetch, Progress, State, audit};
use gridseal_audit::{Checkpoint, Kind, Seal, SignerKey, witness};
use gridseal_ledger::journal::{Draft, Reader};

use crate::operator::{Operator, lies};

/// Routes answered by a function.
struct Routes<F>(F);

impl<F: FnMut(&str) -> Result<Option<Vec<u8>>, String>> Fetch for Routes<F> {
    fn get(&mut self, path: &str) -> Result<Option<Vec<u8>>, String> {
        self.0(path)
    }
}

fn serve(reader: &Reader, path: &str) -> Option<Vec<u8>> {
    if let Some(tile) = path.strip_prefix("/log/tile/") {
        reader.tile(tile).unwrap()
    } else if let Some(index) = path.strip_prefix("/v1/entries/") {
        Some(serde_json::to_vec(&reader.entry_reply(index.parse().unwrap()).ok()?).unwrap())
    } else {
        Some(reader.checkpoint().unwrap().to_string().into())
    }
}

pub fn run(
    operator: &Operator,
    state: &State,
    deadline: Option<i64>,
) -> Result<(State, Progress), Failure> {
    let reader = operator.reader();
    // The state goes through its file's form, as it does between real runs.
    let state = serde_json::from_str(&serde_json::to_string(state).unwrap()).unwrap();
    audit(
        &mut Routes(|path: &str| Ok(serve(&reader, path))),
        reader.key(),
        &state,
        deadline,
    )
}

fn seen(operator: &Operator) -> State {
    run(operator, &State::default(), None).unwrap().0
}

pub fn alarm(outcome: Result<(State, Progress), Failure>) -> Alarm {
    match outcome {
        Err(Failure::Alarm(alarm)) => *alarm,
        other => panic!("no alarm: {other:?}"),
    }
}

fn events(operator: &mut Operator, count: usize) {
    let drafts = vec![Draft::new(Kind::EVENTS).private(b"steps".into()); count];
    operator.journal.commit(0, drafts).unwrap();
}

#[test]
fn log_that_grows_between_requests_raises_no_alarm_and_only_what_is_new_is_fetched() {
    let mut operator = Operator::new();
    operator.honest(&["north", "south"], 0);
    events(&mut operator, 1000);
    let reader = operator.reader();
    let mut audit_busy = |state: &State| {
        let mut requests = 0;
        let mut routes = Routes(|path: &str| {
            requests += 1;
            events(&mut operator, 7);
            reader.checkpoint().unwrap();
            Ok(serve(&reader, path))
        });
        (
            audit(&mut routes, reader.key(), state, None).unwrap(),
            requests,
        )
    };
    let ((state, progress), _) = audit_busy(&State::default());
    assert_eq!(
        (progress.proofs, progress.windows, progress.steps.violations),
        (1, 2, 2)
    );
    let ((_, progress), requests) = audit_busy(&state);
    assert!(progress.to > progress.from && progress.proofs == 0 && requests <= 3);
}

#[test]
fn published_checkpoint_is_cosigned_while_the_log_grows_and_never_goes_back() {
    let mut operator = Operator::new();
    let (reader, signer) = (
        operator.reader(),
        SignerKey::from_seed("witness", &[3; 32]).unwrap(),
    );
    let cosign = |checkpoint: &Checkpoint| {
        let lines = witness::cosign(checkpoint, &signer, 1_780_315_200);
        reader
            .store_witnessed(format!("{checkpoint}{lines}").parse().unwrap())
            .unwrap();
        reader.set_witnessed(true);
    };
    let published = || {
        let checkpoint = reader.published_checkpoint().unwrap();
        (
            checkpoint.size(),
            witness::cosigned_at(&checkpoint, &signer.verifier()).is_some(),
        )
    };
    let offered = reader.checkpoint().unwrap();
    events(&mut operator, 2);
    assert_eq!(published(), (3, false));
    cosign(&offered);
    events(&mut operator, 2);
    assert_eq!(published(), (3, false));

    cosign(&reader.checkpoint().unwrap());
    events(&mut operator, 2);
    assert_eq!(published(), (5, true));
    reader.set_witnessed(false);
    assert_eq!(published(), (7, false));
}

#[test]
fn rollback_and_fork_raise_an_alarm_with_both_signed_checkpoints() {
    let mut operator = Operator::new();
    let mut restored = operator.fork();
    events(&mut operator, 3);
    let state = seen(&operator);
    assert!(matches!(
        alarm(run(&restored, &state, None)).breach,
        Breach::Rollback { seen: 4, size: 1 }
    ));
    for more in [3, 300] {
        events(&mut restored, more);
        let Alarm {
            breach,
            previous,
            current,
        } = alarm(run(&restored, &state, None));
        assert!(matches!(breach, Breach::Fork { .. }), "{breach}");
        assert_eq!(previous.as_ref(), state.checkpoint());
        current.verify(operator.reader().key()).unwrap();
    }
}

#[test]
fn window_without_a_seal_waits_until_a_later_seal_or_the_deadline_shows_it_dropped() {
    let mut operator = Operator::new();
    operator.close(&["north"], 0);
    let state = seen(&operator);
    assert_eq!(state.waiting().count(), 1);
    assert!(run(&operator, &state, Some(1_000)).is_ok());
    assert!(matches!(
        alarm(run(&operator, &state, Some(1_001))).breach,
        Breach::Overdue(_)
    ));

    let later = operator.close(&["north"], 1).remove(0);
    operator.seal(later);
    let breach = alarm(run(&operator, &state, None)).breach;
    assert!(
        matches!(&breach, Breach::Dropped(id, _) if id.window == 0),
        "{breach}"
    );
}

#[test]
fn placeholder_may_be_superseded_and_a_proof_may_not() {
    let mut operator = Operator::new();
    let closed = [0, 1].map(|number| operator.close(&["north"], number).remove(0));
    for placeholder in &closed {
        operator.seal(placeholder.clone());
    }
    let state = seen(&operator);
    assert!(state.waiting().all(|window| window.failed));

    let proved = operator.prove(closed[..1].into()).remove(0);
    operator.seal(proved.clone());
    let (state, _) = run(&operator, &state, None).unwrap();
    assert_eq!(
        state
            .waiting()
            .map(|window| window.id.window)
            .collect::<Vec<_>>(),
        [1]
    );
    let steps = closed.iter().map(|seal| seal.counts.steps()).sum::<u64>();
    assert_eq!(state.coverage()["north"].steps, steps);
    operator.seal(proved);
    assert!(
        alarm(run(&operator, &state, None))
            .breach
            .to_string()
            .contains("already has a proof")
    );
}

#[test]
fn seal_that_lies_or_breaks_its_chain_raises_an_alarm() {
    let mut operator = Operator::new();
    let closed = operator.close(&["north"], 0);
    let honest = operator.prove(closed).remove(0);
    let (state, mut lies) = (seen(&operator), lies(&honest));
    lies.push((
        Seal {
            previous: Some(0),
            ..honest.clone()
        },
        "previous seal",
    ));
    lies.push((
        Seal {
            controller: "west".into(),
            ..honest
        },
        "never closed",
    ));
    for (seal, words) in lies {
        let mut liar = operator.fork();
        liar.write(Draft::of(&seal));
        let breach = alarm(run(&liar, &state, None)).breach.to_string();
        assert!(breach.contains(words), "{breach}");
    }
    operator.close(&["north"], 0);
    assert!(
        alarm(run(&operator, &state, None))
            .breach
            .to_string()
            .contains("closed a second time")
    );
}

#[test]
fn withheld_entry_is_an_alarm_and_an_outage_is_not() {
    let operator = Operator::new();
    let reader = operator.reader();
    let with = |answer: Result<Option<Vec<u8>>, String>| {
        let mut routes = Routes(|path: &str| match path {
            "/v1/entries/0" => answer.clone(),
            _ => Ok(serve(&reader, path)),
        });
        audit(&mut routes, reader.key(), &State::default(), None)
    };
    assert!(matches!(alarm(with(Ok(None))).breach, Breach::Withheld(_)));
    assert!(matches!(
        with(Err("HTTP 503".into())),
        Err(Failure::Unreachable { .. })
    ));
    let another = serve(&Operator::new().reader(), "/log/checkpoint");
    let mut impostor = Routes(|_: &str| Ok(another.clone()));
    assert!(matches!(
        alarm(audit(&mut impostor, reader.key(), &State::default(), None)).breach,
        Breach::Signature(_)
    ));
}
