//! The `generate` commands: the files that are installed beside the binary.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;
use terrace_config::Config;

use super::{Arguments, output};

#[derive(clap::Subcommand)]
pub(super) enum GenerateCommand {
    /// Print a shell's completions
    #[command(after_help = "Example:\n  terrace generate completions bash")]
    Completions {
        /// The shell
        shell: Shell,
    },
    /// Write a manual page for each command
    #[command(after_help = "Example:\n  terrace generate manual /usr/local/share/man/man1")]
    Manual {
        /// The folder for them, which is made if it is absent
        folder: PathBuf,
    },
    /// Print a systemd drop-in that orders the daemon after its disks' mounts
    #[command(
        after_help = "Example:\n  terrace generate mounts --config /etc/terrace/terrace.toml"
    )]
    Mounts {
        /// The configuration file
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
    },
}

pub(super) fn run(command: GenerateCommand) -> Result<()> {
    match command {
        GenerateCommand::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "terrace", &mut script);

            output::print(String::from_utf8_lossy(script.trim_ascii_end()))
        }
        GenerateCommand::Manual { folder } => fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(Arguments::command(), &folder))
            .with_context(|| format!("cannot write to {}", folder.display())),
        GenerateCommand::Mounts { config } => {
            output::print(drop_in(&Config::load(&config)?.array.disks))
        }
    }
}

/// `RequiresMountsFor=` would keep the daemon down for one dead disk, and `WantsMountsFor=` came only
/// with systemd 256. Each folder above a disk may be the mount point, and systemd passes over a
/// wanted unit that does not exist.
fn drop_in(disks: &[PathBuf]) -> String {
    let linked = Vec::from_iter(disks.iter().filter_map(|disk| disk.canonicalize().ok()));
    let folders = disks
        .iter()
        .chain(&linked)
        .flat_map(|disk| disk.ancestors());
    let units: BTreeSet<_> = folders.filter_map(mount_unit).collect();

    let lines = units
        .iter()
        .map(|unit| format!("\nWants={unit}\nAfter={unit}"));
    format!("[Unit]{}", String::from_iter(lines))
}

/// By the escaping of `systemd.unit(5)`. `None` for the root, and where there can be no such unit.
fn mount_unit(folder: &Path) -> Option<String> {
    const MOST_LENGTH: usize = 255;

    let relative = folder.as_os_str().as_bytes().strip_prefix(b"/")?;
    let escaped = relative
        .iter()
        .enumerate()
        .map(|(position, &byte)| match byte {
            b'/' => "-".to_owned(),
            b'.' if position > 0 => ".".to_owned(),
            _ if byte.is_ascii_alphanumeric() || b":_".contains(&byte) => char::from(byte).into(),
            _ => format!("\\x{byte:02x}"),
        });

    Some(String::from_iter(escaped) + ".mount")
        .filter(|unit| !relative.is_empty() && unit.len() <= MOST_LENGTH)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_folder_above_a_disk_is_wanted_and_none_is_required() {
        let text = drop_in(&["/.absent/d-0".into(), "/.absent/é 1%\n.x".into()]);
        let after = Vec::from_iter(text.lines().filter_map(|line| line.strip_prefix("After=")));

        assert_eq!(
            after,
            [
                r"\x2eabsent-\xc3\xa9\x201\x25\x0a.x.mount",
                r"\x2eabsent-d\x2d0.mount",
                r"\x2eabsent.mount"
            ]
        );
        assert_eq!(text.matches("\nWants=").count(), 3);
    }
}
