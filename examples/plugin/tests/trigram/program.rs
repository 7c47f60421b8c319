//! The real program, on folders and a loopback port of its own.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

const PATIENCE: Duration = Duration::from_secs(60);

fn program(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_terrace-trigram"));
    command.args(arguments.split(' ')).current_dir(folder);
    command
}

fn run(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    output.stdout
}

/// Makes an empty disk of this name, and its configuration.
fn configure(folder: &Path, disk: &str) {
    let vault = folder.join("vault");
    let config = format!(
        "server.listen = '127.0.0.1:0'\narray.disks = ['{disk}']\nengine.memory = '128MiB'\n\
         backup.targets.vault = 'file://{}'",
        vault.display()
    );

    fs::create_dir_all(vault).unwrap();
    fs::create_dir(folder.join(disk)).unwrap();
    fs::write(folder.join("terrace.toml"), config).unwrap();
}

struct Daemon<'a> {
    process: Child,
    folder: &'a Path,
}

impl<'a> Daemon<'a> {
    fn start(folder: &'a Path) -> Self {
        let log = File::create(folder.join("log")).unwrap();
        let mut serve = program(folder, "serve --config terrace.toml");
        let process = serve.stderr(log).spawn().unwrap();

        Self { process, folder }
    }

    /// Runs a client command, once the daemon is ready.
    fn ask(&self, arguments: &str) -> Vec<u8> {
        let started = Instant::now();
        let log = loop {
            let log = fs::read_to_string(self.folder.join("log")).unwrap();
            if log.contains("ready after") {
                break log;
            }
            assert!(started.elapsed() < PATIENCE, "{log}");
            sleep(Duration::from_millis(10));
        };

        let url = log.split_whitespace().find(|it| it.starts_with("http://"));
        run(program(self.folder, arguments).env("TERRACE_URL", url.unwrap()))
    }
}

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

#[test]
fn the_kind_is_served_backed_up_and_restored() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let parts = "{\"sku\": \"AX-42b\"}\n{\"sku\": \"AX-43\"}\n";
    fs::write(folder.join("parts.ndjson"), parts).unwrap();

    configure(folder, "first");
    run(&mut program(folder, "init --config terrace.toml"));
    let daemon = Daemon::start(folder);
    daemon.ask("import parts parts.ndjson");
    daemon.ask("index create parts by_sku --kind trigram --fields sku");
    daemon.ask("backup vault");
    drop(daemon);

    configure(folder, "second");
    run(&mut program(folder, "restore vault --config terrace.toml"));
    let query = r#"query parts --filter {"sku":{"$regex":"X-42"}} --use by_sku --count --json"#;
    let reply: Value = serde_json::from_slice(&Daemon::start(folder).ask(query)).unwrap();

    assert_eq!(reply["count"], 1);
}
