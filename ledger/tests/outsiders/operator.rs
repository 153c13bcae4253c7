//! An operator who holds the log's key, and will write whatever a test tells them to.

use std::sync::Arc;

use gridseal_audit::{
    Closing, Counts, EntryRef, Expectations, LawText, Outcome, ProofRef, Seal, Span, WindowId,
};
use gridseal_control::{AnchorCause, Before, Digest, Law, Window};
use gridseal_ledger::disk::FaultyDisk;
use gridseal_ledger::journal::{Draft, Journal, Options, Reader};
use gridseal_proofs::Seed;
use tempfile::TempDir;

pub const LAW: &str = "name = 'hold'\ndecimals = 0\ntolerance = 0\nstates = ['z']\na = [[1]]\nlower = [0]\nupper = [100]\n";

pub struct Operator {
    pub journal: Journal,
    pub law: Law,
    law_entry: u64,
    sealed: Vec<(String, u64)>,
    _dir: TempDir,
}

impl Operator {
    /// A log whose entry 0 is the law.
    pub fn new() -> Self {
        let mut operator = Self::at(TempDir::new().unwrap(), Vec::new());
        operator.write(Draft::of(&LawText { text: LAW.into() }));
        operator
    }

    /// A second log with the same key and, so far, the same history.
    pub fn fork(&self) -> Self {
        let dir = TempDir::new().unwrap();
        self.reader().backup(dir.path()).unwrap();
        Self::at(dir, self.sealed.clone())
    }

    fn at(dir: TempDir, sealed: Vec<(String, u64)>) -> Self {
        let options = Options {
            disk: Arc::new(FaultyDisk::default()),
            ..Options::default()
        };
        let journal = Journal::open(dir.path(), options).unwrap();
        Self {
            journal,
            law: Law::parse(LAW).unwrap(),
            law_entry: 0,
            sealed,
            _dir: dir,
        }
    }

    /// Puts the same law in force under another name, which gives it another digest.
    pub fn rename_law(&mut self) {
        self.enact(LAW.replace("hold", "keep"));
    }

    /// Puts a law in force.
    pub fn enact(&mut self, text: String) {
        self.law = Law::parse(&text).unwrap();
        self.law_entry = self.write(Draft::of(&LawText { text })).index;
    }

    pub fn reader(&self) -> Reader {
        self.journal.reader()
    }

    /// What an auditor who has this log's key demands.
    pub fn trusted(&self) -> Expectations {
        Expectations {
            key: Some(self.reader().key().clone()),
            ..Expectations::default()
        }
    }

    pub fn write(&mut self, draft: Draft) -> EntryRef {
        (&self.journal.commit(1_000, vec![draft]).unwrap().headers[0]).into()
    }

    /// Closes window `number` of each controller, and gives their placeholders, unwritten.
    pub fn close(&mut self, controllers: &[&str], number: u64) -> Vec<Seal> {
        let id = |name: &&str| WindowId {
            controller: name.to_string(),
            window: number,
        };
        let law = self.law.digest();
        let closing = self.write(Draft::of(&Closing {
            law,
            law_entry: self.law_entry,
            windows: controllers.iter().map(id).collect(),
        }));
        let placeholder = |name: &&str| Seal {
            controller: name.to_string(),
            window: number,
            span: Span {
                from: 0,
                to: 4_000_000,
            },
            counts: Counts {
                accepted: 2,
                anchors: 1,
                violations: 1,
            },
            law,
            closing,
            previous: None,
            outcome: Outcome::Failed {
                reason: "out of memory".into(),
            },
        };
        controllers.iter().map(placeholder).collect()
    }

    /// Proves closed windows together. Each has an anchor at step 0 and a violation at step 2.
    pub fn prove(&mut self, seals: Vec<Seal>) -> Vec<Seal> {
        let windows: Vec<_> = seals.iter().map(|seal| self.window(seal)).collect();
        self.prove_these(seals, &windows, &Seed::fresh())
    }

    /// Proves whatever it is handed as the closed windows.
    pub fn prove_these(
        &mut self,
        mut seals: Vec<Seal>,
        windows: &[Window],
        seed: &Seed,
    ) -> Vec<Seal> {
        let file = gridseal_proofs::prove(&self.law, seals[0].closing.hash, windows, seed).unwrap();
        let verified = gridseal_proofs::verify(&file).unwrap();
        let proof = ProofRef {
            digest: Digest::of(&[&file]),
            entry: self.write(Draft::proof(file, seed.0)).index,
            statement: verified.statement.digest(),
            commitment: verified.commitment,
        };
        seals
            .iter_mut()
            .for_each(|seal| seal.outcome = Outcome::Proved(proof));
        seals
    }

    fn window(&self, seal: &Seal) -> Window {
        let (mut window, mut before) = (
            Window::new(&seal.controller, seal.window),
            Before::Anchor(AnchorCause::First),
        );
        for (step, values) in (0..).zip(&[[5], [5], [9], [9]]) {
            window.push(
                0,
                step,
                self.law.judge(before, step, values, &[]).ruling,
                values,
            );
            before = Before::Step(values);
        }
        window
    }

    /// Writes a seal, linked to its controller's last.
    pub fn seal(&mut self, mut seal: Seal) -> EntryRef {
        seal.previous = self
            .sealed
            .iter()
            .rfind(|(name, _)| *name == seal.controller)
            .map(|sealed| sealed.1);
        let entry = self.write(Draft::of(&seal));
        self.sealed.push((seal.controller, entry.index));
        entry
    }

    /// Closes, proves and seals window `number` of each controller.
    pub fn honest(&mut self, controllers: &[&str], number: u64) -> Vec<EntryRef> {
        let closed = self.close(controllers, number);
        self.prove(closed)
            .into_iter()
            .map(|seal| self.seal(seal))
            .collect()
    }
}

/// One lie each about a proved window, with words from the refusal that it must meet.
pub fn lies(honest: &Seal) -> Vec<(Seal, &'static str)> {
    let with = |change: &dyn Fn(&mut Seal)| {
        let mut seal = honest.clone();
        change(&mut seal);
        seal
    };
    let (proof, other) = (*honest.proof().unwrap(), Digest([1; 32]));
    let pinning = |proof| with(&|seal| seal.outcome = Outcome::Proved(proof));
    vec![
        (
            with(&|seal| seal.counts.violations = 0),
            "violations in the proof",
        ),
        (
            with(&|seal| seal.counts.anchors = 0),
            "anchors in the proof",
        ),
        (
            with(&|seal| seal.counts.accepted = 9),
            "accepted steps in the proof",
        ),
        (with(&|seal| seal.law = other), "law of the closing"),
        (
            with(&|seal| seal.closing.hash = other),
            "hash of the closing",
        ),
        (
            pinning(ProofRef {
                digest: other,
                ..proof
            }),
            "digest of the proof file",
        ),
        (
            pinning(ProofRef {
                statement: other,
                ..proof
            }),
            "digest of the statement",
        ),
        (
            pinning(ProofRef {
                commitment: other,
                ..proof
            }),
            "trace commitment",
        ),
    ]
}
