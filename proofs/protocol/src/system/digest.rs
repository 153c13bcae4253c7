//! The hash that binds a proof to its system.

use crate::shared::Digest;
use crate::{Node, Public, System, Table};

/// Numbers of eight bytes each. Each list starts with its length.
struct Words(Vec<u8>);

impl Words {
    fn word(&mut self, word: u64) {
        self.0.extend(word.to_le_bytes());
    }

    fn numbers(&mut self, numbers: &[usize]) {
        numbers.iter().for_each(|&number| self.word(number as u64));
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.numbers(&[items.len()]);
        items.iter().for_each(|item| write(self, item));
    }

    fn public(&mut self, public: &Public) {
        match public {
            Public::Runs(runs) => {
                self.word(0);
                self.list(runs, |words, run| {
                    words.numbers(&[run.first, run.count]);
                    words.word(run.value);
                    words.word(run.step);
                });
            }
            Public::Cycle(values) => {
                self.word(1);
                self.list(values, |words, &value| words.word(value));
            }
        }
    }

    fn node(&mut self, node: &Node) {
        match *node {
            Node::Constant(value) => {
                self.word(0);
                self.word(value);
            }
            Node::Cell(column) => self.numbers(&[1, column]),
            Node::Previous(column) => self.numbers(&[2, column]),
            Node::Public(column) => self.numbers(&[3, column]),
            Node::Add(a, b) => self.numbers(&[4, a, b]),
            Node::Sub(a, b) => self.numbers(&[5, a, b]),
            Node::Mul(a, b) => self.numbers(&[6, a, b]),
        }
    }

    fn table(&mut self, table: &Table) {
        self.numbers(&[table.rows, table.columns]);
        self.list(&table.publics, Self::public);
        self.list(&table.nodes, Self::node);
        self.list(&table.constraints, |words, constraint| {
            words.numbers(&[constraint.node, constraint.skip_first.into()]);
        });
        self.list(&table.lookups, |words, lookup| {
            words.list(&lookup.tuple, |words, &node| words.numbers(&[node]));
            words.numbers(&[lookup.multiplicity]);
        });
    }
}

impl System {
    /// The hash of everything in the system but its names.
    pub fn digest(&self) -> Digest {
        let mut words = Words(Vec::new());
        words.list(self.tables(), Words::table);
        blake3::hash(&words.0).into()
    }
}
