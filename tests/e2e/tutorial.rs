//! The tutorial's commands, run as they are printed.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use crate::harness::{Run, Site, repository};

const TUTORIAL: &str = include_str!("../../docs/guides/tutorial.md");

/// The lines of the blocks that are marked with this language.
fn lines_of(language: &str) -> impl Iterator<Item = &'static str> {
    let blocks = TUTORIAL.split("```").skip(1).step_by(2);
    blocks
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
        .flat_map(str::lines)
}

#[test]
fn the_tutorial_runs_and_prints_what_it_says() {
    let site = Site::empty();
    site.write(
        "examples/meter.csv",
        std::fs::read(repository().join("examples/meter.csv")).unwrap(),
    );
    let mut script =
        String::from("set -e\ntrap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n");
    for line in lines_of("sh") {
        script += &match line.strip_suffix("# exits with 1") {
            Some(command) => format!("status=0; {command} || status=$?; test $status = 1\n"),
            None => format!("{line}\n"),
        };
    }
    let listeners =
        [":1883", ":8080"].map(|port| (port, TcpListener::bind("127.0.0.1:0").unwrap()));
    for (port, listener) in listeners {
        script = script.replace(port, &format!(":{}", listener.local_addr().unwrap().port()));
    }

    let binaries = Path::new(env!("CARGO_BIN_EXE_gridseal")).parent().unwrap();
    let mut shell = Command::new("timeout");
    shell
        .args(["300", "bash", "-c", &script])
        .current_dir(site.root())
        .env_clear();
    shell.env(
        "PATH",
        format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()),
    );
    let run = Run::from(shell.output().unwrap()).exits(0);
    let run = lines_of("text").fold(run, Run::says);
    assert!(run.stdout.contains("The archive is valid"));
    assert!(
        site.read("tutorial/meter.html")
            .contains("frequency droop: the start of the first episode")
    );
}
