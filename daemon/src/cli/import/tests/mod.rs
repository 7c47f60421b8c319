//! Files in, documents out, with no daemon.

mod cells;
mod json;
mod parquet;
mod tables;

use clap::Parser;

use super::*;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    arguments: Arguments,
}

#[derive(Debug, Default)]
struct Outcome {
    documents: Vec<String>,
    /// Each bad row's message and text, and then a fatal one's.
    faults: Vec<(String, String)>,
    notes: String,
}

/// Reads a file of this name as `import` would. Only `--rejects` goes on after a bad row.
fn read(name: &str, content: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();

    let words = ["import", "things", path.to_str().unwrap()].map(String::from);
    let arguments =
        Line::parse_from(words.into_iter().chain(shlex::split(flags).unwrap())).arguments;
    let key = KeyWish {
        name: arguments.key.as_deref().unwrap_or("_id"),
        is_required: arguments.key.is_some(),
        key_type: None,
    };

    let mut outcome = Outcome::default();
    let source = Source::open(&path, arguments.encoding);
    let mut rows = match source.and_then(|mut it| open(&arguments, &mut it, key)) {
        Ok(rows) => rows,
        Err(error) => {
            outcome.faults.push((format!("{error:#}"), String::new()));
            return outcome;
        }
    };

    loop {
        match rows.advance() {
            Ok(false) => break,
            Ok(true) => {
                let document = terrace_indexes::json::validate(rows.document().text()).unwrap();
                outcome.documents.push(document.to_string());
            }
            Err(fault) => {
                let original = String::from_utf8_lossy(rows.original()).into_owned();
                outcome.faults.push((fault.to_string(), original));
                if fault.is_fatal || arguments.rejects.is_none() {
                    break;
                }
            }
        }
    }

    outcome.notes = rows.notes().join("\n");
    outcome
}

impl Outcome {
    #[track_caller]
    fn gives(&self, documents: &[&str]) -> &Self {
        assert!(self.faults.is_empty(), "{self:#?}");
        assert_eq!(self.documents, documents, "{}", self.notes);
        self
    }

    #[track_caller]
    fn says(&self, words: &str) -> &Self {
        assert!(self.notes.contains(words), "{words:?} in {self:#?}");
        self
    }

    #[track_caller]
    fn stops(&self, mentions: &[&str]) -> &Self {
        let message = self.faults.last().map_or("", |(message, _)| message);

        assert!(
            mentions.iter().all(|it| message.contains(it)),
            "{mentions:?} in {self:#?}"
        );
        self
    }
}
