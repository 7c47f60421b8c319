//! Loads files, good and bad, and checks the settings or the message.

use std::time::Duration;

use super::*;

const FULL: &str = r#"[server]
listen = "localhost:9000"
max_body = "1.5 MiB"
query_timeout = "250ms"

[array]
disks = ["./données/", "/srv/d1", "b"]
parity = 2
disk_timeout = "5s"
scrub_interval = "1.5d"
scrub_rate = "50 MB/s"

[engine]
memory = "2GB"
l0_size = "256kib"
runs_per_level = 8
size_factor = 6
buffer_size = "1MiB"
fan_out = 12
idle_after = "off"
workers = 3
block_size = "16KiB"
bloom_bits = 0
compression = ["none", "LZ4", "zstd", "zstd-19"]
background_rate = "1GB/s"

[auth]
read_token_file = "keys/read"

[tls]
certificate_file = "/etc/a.pem"
key_file = "a.key"

[log]
level = "Debug"
format = "json"
slow_query = "0s"

[backup.targets]
near = "file:///var/my%20100%25"
beside = "backups/"
far = { url = "s3://b/p/q/", endpoint = "http://localhost:9000/", region = "r-1", credentials_file = "k" }
"#;

fn load_in(folder: &Path, bytes: impl AsRef<[u8]>) -> Result<Config, Error> {
    let file = folder.join("terrace.toml");
    std::fs::write(&file, bytes).unwrap();

    Config::load(&file)
}

fn load(bytes: impl AsRef<[u8]>) -> Result<Config, Error> {
    load_in(tempfile::tempdir().unwrap().path(), bytes)
}

#[test]
fn every_setting_is_read_and_prints_as_a_file_that_loads_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let config = load_in(folder, FULL).unwrap();

    let defaults = Config::with_disks(Vec::new());
    let bucket = Bucket {
        name: "b".into(),
        prefix: "p/q".into(),
        endpoint: Some("http://localhost:9000".into()),
        region: Some("r-1".into()),
        credentials_file: Some(folder.join("k")),
        instance_role: false,
    };
    let expected = Config {
        server: Server {
            listen: "127.0.0.1:9000".parse().unwrap(),
            max_body: ByteSize(3 << 19),
            query_timeout: Duration::from_millis(250),
            ..defaults.server
        },
        array: Array {
            disks: vec![folder.join("données"), "/srv/d1".into(), folder.join("b")],
            parity: Some(2),
            disk_timeout: Duration::from_secs(5),
            scrub_interval: Some(Duration::from_hours(36)),
            scrub_rate: ByteSize(50_000_000),
            ..defaults.array
        },
        engine: Engine {
            memory: ByteSize(2_000_000_000),
            l0_size: Some(ByteSize(256 << 10)),
            runs_per_level: 8,
            size_factor: 6,
            buffer_size: Some(ByteSize::mebibytes(1)),
            fan_out: 12,
            idle_after: None,
            workers: Some(3),
            block_size: ByteSize::kibibytes(16),
            bloom_bits: 0,
            compression: vec![Codec::None, Codec::Lz4, Codec::Zstd(1), Codec::Zstd(19)],
            background_rate: Some(ByteSize(1_000_000_000)),
        },
        auth: Auth {
            read_token_file: Some(folder.join("keys/read")),
            ..Auth::default()
        },
        tls: Tls {
            certificate_file: Some("/etc/a.pem".into()),
            key_file: Some(folder.join("a.key")),
        },
        log: Log {
            level: LogLevel::Debug,
            format: LogFormat::Json,
            slow_query: Some(Duration::ZERO),
        },
        backup: Backup {
            targets: [
                ("near".into(), Target::Folder("/var/my 100%".into())),
                ("beside".into(), Target::Folder(folder.join("backups"))),
                ("far".into(), Target::Bucket(bucket)),
            ]
            .into(),
        },
    };
    assert_eq!(config, expected);
    assert_eq!(load(config.to_string()).unwrap(), expected);
}

#[test]
fn the_schedule_can_be_turned_off_and_only_changed_values_differ() {
    let folder = tempfile::tempdir().unwrap();
    let before = load_in(folder.path(), FULL).unwrap();
    let changed = FULL
        .replace("1.5d", "Off")
        .replace("50 MB/s", "50000kB")
        .replace("workers = 3", "");
    let after = load_in(folder.path(), changed).unwrap();

    assert_eq!(after.array.scrub_interval, None);
    assert_eq!(load(after.to_string()).unwrap(), after);
    assert_eq!(
        before.differences(&after),
        ["array.scrub_interval", "engine.workers"]
    );
    assert_eq!(
        before.reloaded(&after).differences(&after),
        ["engine.workers"]
    );
}

#[test]
fn only_the_disks_must_be_given() {
    for (count, parity) in [(1, 0), (2, 1), (3, 1), (4, 2), (12, 2)] {
        let disks: Vec<PathBuf> = (0..count).map(|n| format!("/srv/d{n}").into()).collect();
        let config = load(format!("[array]\ndisks = {disks:?}")).unwrap();

        assert_eq!(
            (config.array.parity, config.array.initial_parity()),
            (None, parity)
        );
        assert_eq!(config, Config::with_disks(disks));
    }

    assert!(load("").unwrap_err().to_string().contains("no disks"));
}

#[test]
fn a_fault_is_named_with_its_line() {
    let cases = [
        (
            "runs_per_level",
            "runs_per_levle",
            16,
            "nearest known key is `runs_per_level`",
        ),
        ("5s", "2h", 9, "from 100ms to 1h, not 2h"),
        ("1.5d", "0s", 10, "\"off\" turns it off"),
        ("\"1.5d\"", "false", 10, "\"off\" turns it off"),
        ("MB/s", "MB/min", 11, "for each second"),
        ("50 MB", "50kB", 11, "from 1MiB/s to 1TiB/s, not 50kB/s"),
        ("query_timeout", "timeout", 4, "`query_timeout`"),
        ("workers", "parity", 21, "belongs under [array]"),
        ("[server]\n", "", 1, "belongs under [server]"),
        ("[engine]", "[egnine]", 13, "did you mean [engine]"),
        (
            "[engine]",
            "[cluster]",
            13,
            "this version reads [server], [array], [engine]",
        ),
        ("[engine]", "[[engine]]", 13, "must be a table"),
        ("[engine]", "[engine", 13, "not valid TOML"),
        ("\"2GB\"", "“2GB”", 14, "straight quotes"),
        (
            "read_token_file = \"keys/read\"",
            "",
            27,
            "names no token file",
        ),
        ("key_file = \"a.key\"", "", 30, "needs both"),
        ("\"keys/read\"", "\"\"", 28, "the path of a file"),
        ("zstd-19", "zstd-20", 24, "\"zstd-1\" to \"zstd-19\""),
        ("Debug", "loud", 35, "one of \"error\", \"warn\""),
        (
            "parity = 2",
            "stripe_unit = '10KiB'",
            8,
            "a multiple of 4KiB",
        ),
        ("localhost:9000", "127.0.0.1", 2, "and a port"),
        ("\"2GB\"", "2000", 14, "a size in quotes"),
        ("2GB", "2G", 14, "a size in quotes"),
        ("2GB", "99999999999999TiB", 14, "a size in quotes"),
        ("2GB", "1MiB", 14, "from 64MiB to 16TiB, not 1MiB"),
        ("250ms", "0s", 4, "from 1ms to 1d, not 0ms"),
        (
            "256kib",
            "1GiB",
            15,
            "a quarter of `memory`, which is 500MB",
        ),
        (
            "workers = 3",
            "workers = -1",
            21,
            "whole number from 1 to 256",
        ),
        (
            "parity = 2",
            "parity = 3",
            8,
            "less than the number of disks",
        ),
        ("\"b\"", "\"/srv//d1/\"", 7, "lists /srv/d1 twice"),
        ("\"b\"", "\"/srv/d1/b\"", 7, "inside the other"),
        ("\"b\"", "5", 7, "a list of 1 to 255 folders"),
    ];

    for (good, bad, line, mention) in cases {
        let error = load(FULL.replace(good, bad)).unwrap_err();

        assert_eq!(error.line(), Some(line), "{error}");
        assert!(error.to_string().contains(mention), "{error}");
    }
}

#[test]
fn a_wrong_target_is_named_with_its_own_line() {
    let cases = [
        (r#"b = "ftp://host/x""#, "s3://BUCKET/PREFIX"),
        (r#"b = "file://relative""#, "file:///FOLDER"),
        (r#""b c" = "/x""#, "whose name"),
        (
            r#"b = { url = "s3://b", endpont = "x" }"#,
            "nearest known key is `endpoint`",
        ),
        (r#"b = { url = "s3://b", endpoint = "host" }"#, "https://"),
        (r#"b = { url = "/x", region = "r" }"#, "only for s3://"),
    ];
    let with = |line: &str| {
        let text = format!("array.disks = [\"/d\"]\n[backup.targets]\na = \"/a\"\n{line}\n");
        load(text).unwrap_err().to_string()
    };

    for (line, mention) in cases {
        let message = with(line);
        assert!(
            message.contains("line 4") && message.contains(mention),
            "{message}"
        );
    }
    assert!(with(r#"b = "/d/backups""#).contains("`b` on the disk /d"));
}

#[test]
fn an_address_beyond_loopback_needs_tokens() {
    let open = "server.listen = '0.0.0.0:7410'\narray.disks = ['a']\n";

    let error = load(open).unwrap_err();
    assert!(
        error.line() == Some(1) && error.to_string().contains("[auth]"),
        "{error}"
    );
    assert!(load(format!("{open}auth.read_token_file = 'read'")).is_ok());
}

#[test]
fn a_link_to_a_listed_disk_is_the_same_disk() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("a")).unwrap();
    std::os::unix::fs::symlink("a", folder.path().join("b")).unwrap();

    let error = load_in(folder.path(), "[array]\ndisks = ['a', 'b']").unwrap_err();
    assert!(error.to_string().contains("one folder twice"), "{error}");
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let folder = tempfile::tempdir().unwrap();
    let expected = load_in(folder.path(), FULL).unwrap();
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];

    for encode in encodings {
        for mark in ["", "\u{FEFF}"] {
            for line_end in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}{}", FULL.replace('\n', line_end));
                assert_eq!(load_in(folder.path(), encode(&text)).unwrap(), expected);

                let mistyped = encode(&text.replace("workers", "wrokers"));
                assert_eq!(load(mistyped).unwrap_err().line(), Some(21));
            }
        }
    }
}

#[test]
fn a_legacy_code_page_is_refused_rather_than_misread() {
    let error = load(b"[array]\ndisks = ['donn\xE9es']\n").unwrap_err();

    assert_eq!(error.line(), Some(2));
    assert!(
        error.to_string().contains("save the file as UTF-8"),
        "{error}"
    );
}
