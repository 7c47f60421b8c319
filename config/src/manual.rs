//! Holds the reference page, and the file that the package installs, to the list of settings.

use std::path::Path;

use crate::settings::{Applied, SETTINGS};
use crate::{Config, parse};

fn read(path: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

#[test]
fn the_reference_gives_each_settings_default_and_range_and_when_it_applies() {
    let (page, mut table) = (read("../docs/configuration.md"), "");
    let mut rows = Vec::new();

    for line in page.lines() {
        if line.starts_with('#') {
            table = line
                .strip_prefix("### `[")
                .unwrap_or("")
                .trim_end_matches("]`");
        } else if !table.is_empty() && line.starts_with("| `") {
            let cells = line.split('|').skip(1).map(|it| it.trim().replace('`', ""));
            rows.push((table, cells.collect::<Vec<_>>()));
        }
    }
    assert_eq!(rows.len(), SETTINGS.len());

    let defaults = Config::with_disks(Vec::new());
    for ((table, cells), setting) in rows.iter().zip(SETTINGS) {
        let applied = match setting.applied {
            Applied::OnReload => "reload",
            Applied::OnRestart => "restart",
        };

        assert_eq!(
            [table, &*cells[0], &cells[2], &cells[3]],
            [setting.table, setting.name, &(setting.range)(), applied]
        );
        if let Some(default) = (setting.show)(&defaults).filter(|_| setting.name != "disks") {
            assert_eq!(cells[1], default.to_string(), "{}", setting.name);
        }
    }
}

#[test]
fn the_packaged_file_has_the_defaults_and_shows_every_setting() {
    let text = read("../ops/debian/terrace.toml");
    let load = |text: &str| parse::parse(text, Path::new("/etc/terrace")).unwrap();
    let defaults = Config::with_disks(vec!["/var/lib/terrace/disk".into()]);
    assert_eq!(load(&text), defaults);

    // A setting that is turned off has no space after its `#`.
    let enabled = load(&text.replace("\n# ", "\n## ").replace("\n#", "\n"));
    for setting in SETTINGS {
        let (shown, default) = ((setting.show)(&enabled), (setting.show)(&defaults));

        assert!(shown.is_some(), "{}", setting.name);
        assert!(default.is_none() || shown == default, "{}", setting.name);
    }
}
