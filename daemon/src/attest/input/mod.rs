//! Where the steps come from: a file, standard input as they come, or a broker beside the meter.

mod local;
mod pipe;

use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use gridseal_control::Law;
use gridseal_intake::Scaling;
use gridseal_intake::file::{Item, Options, StepFile};

use super::Feed;
use crate::commands::steps::StepsArgs;
pub use local::Local;
use pipe::Pipe;

/// Steps that are fed at once.
const CHUNK: usize = 1024;

/// Feeds a file at once, and a pipe as its lines come.
pub fn read(args: &StepsArgs, law: &Law, force: bool, feed: &Feed) -> Result<()> {
    let options = &Options {
        for_ledger: true,
        ..args.options()
    };
    let is_stdin = args.path == Path::new("-");
    let path = if is_stdin {
        Path::new("/dev/stdin")
    } else {
        &args.path
    };
    if !std::fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        return file(args, &args.open(law, options)?, force, feed);
    }
    let scaling = args.scaling(Scaling::default())?;
    let pipe = Pipe {
        args,
        law,
        options,
        scaling,
        force,
        feed,
    };
    match is_stdin {
        true => pipe.run(std::io::stdin()),
        false => pipe.run(std::fs::File::open(path).with_context(|| path.display().to_string())?),
    }
}

/// Feeds a whole file. What is signed cannot be signed again, so its beginning must be in the law's units.
fn file(args: &StepsArgs, file: &StepFile, force: bool, feed: &Feed) -> Result<()> {
    let (mut seen, mut outside) = (0, 0);
    // A fault is reported by the reading that follows.
    let _ = file.read(|item| {
        if let Item::Step(found) = item {
            seen += 1;
            outside += usize::from(file.out_of_range(&found.step).is_some());
        }
        if seen < CHUNK {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    ensure!(
        force || 2 * outside <= seen,
        "nothing was signed: {outside} of the first {seen} steps are out of range, and a step is signed only \
         once. Give the file's units with --scale, or pass --force if the values are right"
    );
    let (mut steps, mut fed) = (Vec::new(), Ok(()));
    let read = args.read(file, |found| {
        steps.push(found.step);
        if steps.len() == CHUNK {
            fed = feed.send(std::mem::take(&mut steps), None);
        }
    });
    fed.and(feed.send(steps, None)).and(read).map(drop)
}
