//! Spreads work over the threads of the current rayon pool.
//!
//! Rayon's iterators compile their scheduler anew for each closure, which was half of each prover's code. Here it
//! is compiled once, so an item should be worth some microseconds.

use std::ops::Range;
use std::sync::Mutex;

pub use rayon::current_num_threads as count;

/// Works on an iterator's items side by side.
///
/// ```
/// use gridseal_vector::threads::InParallel;
///
/// assert_eq!((1..6).map_in_parallel(|n| n * n), [1, 4, 9, 16, 25]);
/// ```
pub trait InParallel: Iterator<Item: Send> + Sized {
    /// The results are in the order of the items.
    fn map_in_parallel<R: Send>(self, work: impl Fn(Self::Item) -> R + Sync) -> Vec<R> {
        let slots = Vec::from_iter(self.map(|item| Mutex::new((Some(item), None))));
        each(0..slots.len(), &|place| {
            let (item, result) = &mut *slots[place].lock().expect("a slot is locked once");
            *result = item.take().map(&work);
        });
        let results = slots.into_iter();
        results
            .filter_map(|slot| slot.into_inner().ok()?.1)
            .collect()
    }

    /// The same, for work that gives nothing.
    fn each_in_parallel(self, work: impl Fn(Self::Item) + Sync) {
        self.map_in_parallel(work);
    }
}

impl<I: Iterator<Item: Send>> InParallel for I {}

fn each(places: Range<usize>, work: &(dyn Fn(usize) + Sync)) {
    if places.len() < 2 {
        return places.for_each(work);
    }
    let middle = places.start + places.len() / 2;
    join(&mut || each(places.start..middle, work), &mut || {
        each(middle..places.end, work)
    });
}

/// Does two things side by side, on the pool's threads.
pub fn both<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut first, mut second, mut a, mut b) = (Some(first), Some(second), None, None);
    join(&mut || a = first.take().map(|work| work()), &mut || {
        b = second.take().map(|work| work())
    });
    a.zip(b).expect("both have run")
}

#[inline(never)]
fn join(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}
