//! Turns TOML text into settings, and checks those that depend on each other.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use crate::error::Fault;
use crate::settings::{self, SETTINGS, Setting};
use crate::{ByteSize, Config, Target};

const SECTOR_BYTES: u64 = 4096;

type Key<'a> = Spanned<DeString<'a>>;

/// Reads `text`, whose relative paths start at `folder`.
pub(crate) fn parse(text: &str, folder: &Path) -> Result<Config, Fault> {
    let root = DeTable::parse(text).map_err(|error| syntax_fault(text, &error))?;
    let mut parser = Parser {
        text,
        folder,
        config: Config::with_disks(Vec::new()),
        offsets: HashMap::new(),
    };

    for (key, value) in in_file_order(root.get_ref()) {
        parser.table(key, value)?;
    }
    parser.check_array()?;
    parser.check_memory()?;
    parser.check_access()?;
    parser.check_targets()?;

    Ok(parser.config)
}

struct Parser<'a> {
    text: &'a str,
    folder: &'a Path,
    config: Config,
    /// Where each table and setting that the file gives stands in it.
    offsets: HashMap<&'static str, usize>,
}

impl Parser<'_> {
    fn table(&mut self, key: &Key<'_>, value: &DeValue<'_>) -> Result<(), Fault> {
        let name = key.get_ref().as_ref();
        let fault = |detail| Fault::at(self.text, key.span().start, detail);

        match (
            settings::tables().find(|&(table, _)| table == name),
            value.as_table(),
        ) {
            (Some((table, known)), Some(entries)) => {
                self.offsets.insert(table, key.span().start);
                in_file_order(entries).try_for_each(|(key, value)| self.setting(known, key, value))
            }
            (Some(_), None) => Err(fault(format!(
                "`{name}` must be a table: write [{name}] on a line of its own"
            ))),
            (None, Some(_)) => Err(fault(unknown_table(name))),
            (None, None) => Err(fault(unknown_key(name, None))),
        }
    }

    fn setting(
        &mut self,
        known: &[Setting],
        key: &Key<'_>,
        value: &DeValue<'_>,
    ) -> Result<(), Fault> {
        let (name, offset) = (key.get_ref().as_ref(), key.span().start);
        let Some(setting) = known.iter().find(|setting| setting.name == name) else {
            return Err(Fault::at(
                self.text,
                offset,
                unknown_key(name, Some(known[0].table)),
            ));
        };

        let offset = (setting.locate)(value, self.folder).unwrap_or(offset);
        self.offsets.insert(setting.name, offset);
        (setting.read)(&mut self.config, value, self.folder)
            .map_err(|detail| self.fault(setting.name, &detail))
    }

    fn check_array(&self) -> Result<(), Fault> {
        if self.config.array.disks.is_empty() {
            return Err(Fault::of_file(
                "no disks are listed; add [array] with a line such as disks = [\"/srv/d0\"]",
            ));
        }

        check_distinct(&self.config.array.disks).map_err(|detail| self.fault("disks", &detail))?;

        let disks = self.config.array.disks.len();
        if self.config.array.initial_parity() >= disks {
            return Err(self.fault(
                "parity",
                &format!("must be less than the number of disks, which is {disks}"),
            ));
        }
        if !self.config.array.stripe_unit.0.is_multiple_of(SECTOR_BYTES) {
            return Err(self.fault("stripe_unit", "must be a multiple of 4KiB"));
        }

        Ok(())
    }

    /// One L0 fills while another is flushed, and both must leave room for everything else.
    fn check_memory(&self) -> Result<(), Fault> {
        let largest = ByteSize(self.config.engine.memory.0 / 4);
        if self
            .config
            .engine
            .l0_size
            .is_some_and(|size| size > largest)
        {
            let detail = format!(
                "must be at most a quarter of `memory`, which is {largest}; lower it, or raise `memory`"
            );
            return Err(self.fault("l0_size", &detail));
        }

        Ok(())
    }

    fn check_access(&self) -> Result<(), Fault> {
        let Config { auth, tls, .. } = &self.config;

        // Whoever wrote these tables believes the daemon to be protected.
        if self.offsets.contains_key("auth") && !auth.is_on() {
            let detail =
                "names no token file; add admin_token_file = \"admin.token\", or remove the table";
            return Err(self.fault("auth", detail));
        }
        if self.offsets.contains_key("tls")
            && (tls.certificate_file.is_none() || tls.key_file.is_none())
        {
            let detail =
                "needs both `certificate_file` and `key_file`; name them, or remove the table";
            return Err(self.fault("tls", detail));
        }

        (self.config.check_listen()).map_err(|detail| self.fault("listen", &detail))
    }

    fn check_targets(&self) -> Result<(), Fault> {
        for (name, target) in &self.config.backup.targets {
            let mut disks = self.config.array.disks.iter();

            if let Target::Folder(folder) = target
                && let Some(disk) =
                    disks.find(|it| follow_links(folder).starts_with(follow_links(it)))
            {
                let disk = disk.display();
                let detail =
                    format!("has `{name}` on the disk {disk}, with which it would be lost");
                return Err(self.fault("targets", &detail));
            }
        }

        Ok(())
    }

    fn fault(&self, setting: &str, detail: &str) -> Fault {
        let detail = format!("`{setting}` {detail}");

        match self.offsets.get(setting) {
            Some(&offset) => Fault::at(self.text, offset, detail),
            None => Fault::of_file(detail),
        }
    }
}

/// So that the fault reported is the first in the file.
pub(crate) fn in_file_order<'a, 'i>(
    table: &'a DeTable<'i>,
) -> impl Iterator<Item = (&'a Key<'i>, &'a DeValue<'i>)> {
    let mut entries: Vec<_> = table
        .iter()
        .map(|(key, value)| (key, value.get_ref()))
        .collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    entries.into_iter()
}

/// A folder that is absent has no links to follow, and is compared as it is written.
fn follow_links(folder: &Path) -> PathBuf {
    folder.canonicalize().unwrap_or_else(|_| folder.to_owned())
}

/// Two names for one folder would put two members of every stripe on one device.
fn check_distinct(disks: &[PathBuf]) -> Result<(), String> {
    let resolved: Vec<_> = disks.iter().map(|disk| follow_links(disk)).collect();

    for later in 0..disks.len() {
        for earlier in 0..later {
            let (first, second) = (disks[earlier].display(), disks[later].display());

            if disks[earlier] == disks[later] {
                return Err(format!("lists {first} twice"));
            }
            if resolved[earlier] == resolved[later] {
                return Err(format!(
                    "lists one folder twice, as {first} and as {second}"
                ));
            }
            if resolved[earlier].starts_with(&resolved[later])
                || resolved[later].starts_with(&resolved[earlier])
            {
                return Err(format!(
                    "lists {first} and {second}, but one is inside the other"
                ));
            }
        }
    }

    Ok(())
}

fn syntax_fault(text: &str, error: &toml::de::Error) -> Fault {
    let Some(span) = error.span() else {
        return Fault::of_file(format!("not valid TOML: {}", error.message()));
    };

    let line_start = text
        .get(..span.start)
        .and_then(|before| before.rfind('\n'))
        .map_or(0, |at| at + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let hint = if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "; the line holds a no-break or wide space, where it needs a plain one"
    } else {
        ""
    };

    Fault::at(
        text,
        span.start,
        format!("not valid TOML: {}{hint}", error.message()),
    )
}

fn unknown_table(name: &str) -> String {
    let known = Vec::from_iter(settings::tables().map(|(table, _)| format!("[{table}]")));
    let nearest = settings::tables()
        .map(|(table, _)| (distance(name, table), table))
        .min();

    match nearest {
        Some((..=2, nearest)) => format!("unknown table [{name}]; did you mean [{nearest}]?"),
        _ => format!(
            "unknown table [{name}]; this version reads {}",
            known.join(", ")
        ),
    }
}

fn unknown_key(name: &str, within: Option<&str>) -> String {
    let known = SETTINGS.iter().map(|setting| (setting.table, setting.name));
    let nearest = known.min_by_key(|&(table, key)| (distance(name, key), Some(table) != within));
    let (table, key) = nearest.unwrap_or_default();

    if key == name {
        format!("`{name}` belongs under [{table}]")
    } else if Some(table) == within {
        format!("unknown key `{name}`; the nearest known key is `{key}`")
    } else {
        format!("unknown key `{name}`; the nearest known key is `{key}`, under [{table}]")
    }
}

/// The edit distance, but a part of a name (`timeout`) counts as close to the whole.
pub(crate) fn distance(written: &str, known: &str) -> usize {
    let written = written.to_lowercase();
    let edits = strsim::damerau_levenshtein(&written, known);
    let is_part = written.len() > 2 && (known.contains(&written) || written.contains(known));

    if is_part { edits.min(2) } else { edits }
}
