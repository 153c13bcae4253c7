use super::*;

fn config(folder: &Path) -> Config {
    let config = "data_dir = 'data'\napi.listen = '127.0.0.1:0'\nmqtt.listen = '127.0.0.1:0'\n\
                  [[controller]]\nid = '*'\nlaw = 'law.toml'\n";
    let path = folder.join("gridseal.toml");
    std::fs::write(&path, config).unwrap();
    let law = include_str!("../../../tests/inputs/law.toml");
    std::fs::write(folder.join("law.toml"), law).unwrap();
    Config::load(&path).unwrap()
}

/// `main` turns the error into exit status 2.
#[test]
fn the_death_of_a_thread_a_task_or_the_writer_ends_the_daemon_with_an_error() {
    type Kill = fn(&Hub);
    let deaths: [(&str, Kill); 3] = [
        ("a thread", |hub| {
            hub.spawn("a thread", |_| panic!("a fault")).unwrap()
        }),
        ("a task", |hub| {
            drop(hub.vitals.task("a task", async { panic!("a fault") }))
        }),
        ("has died", |hub| {
            assert!(hub.writes.0.try_send(Command::Stop).is_ok())
        }),
    ];
    for (words, kill) in deaths {
        let (folder, runtime) = (tempfile::tempdir().unwrap(), runtime().unwrap());
        let ending = runtime.block_on(async {
            let mut service = Service::start(config(folder.path())).await.unwrap();
            let mut signals = Signals::listen().unwrap();
            assert!(service.hub.vitals.failure().is_none());
            kill(&service.hub);
            let serving = service.serve(&mut signals);
            (tokio::time::timeout(Duration::from_secs(120), serving).await).unwrap();
            service.stop().await
        });
        let error = ending.unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
        runtime.shutdown_background();
    }
}
