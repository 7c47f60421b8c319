//! The figures of each index at one size, as tables and targets.

use super::cases::Case;
use super::trial::SCANS;
use crate::report::{markdown, spread};
use crate::target::Bound::AtLeast;
use crate::target::Target;

/// One index in one run.
pub struct Built {
    /// Documents a second.
    pub rate: f64,
    pub bytes_a_document: f64,
    /// For each question of its case.
    pub asked: Vec<Asked>,
}

/// The medians of one question's queries.
pub struct Asked {
    pub rows: f64,
    pub micros: f64,
    pub scan_micros: f64,
    /// For how many of [`SCANS`] queries the planner chose the index.
    pub picked: usize,
}

pub struct Figures<'a> {
    pub documents: usize,
    /// Each case, and its runs.
    pub cases: Vec<(&'a Case, Vec<Built>)>,
}

impl Asked {
    fn lead(&self) -> f64 {
        self.scan_micros / self.micros
    }
}

impl<'a> Figures<'a> {
    pub fn new(documents: usize, cases: &'a [Case]) -> Self {
        Self {
            documents,
            cases: cases.iter().map(|case| (case, Vec::new())).collect(),
        }
    }

    pub fn tables(&self) -> String {
        let (documents, builds, queries) = (self.documents, self.builds(), self.queries());

        format!("### {documents} documents\n\n{builds}\n{queries}")
    }

    /// Each index is judged by the question on which it gains the least.
    pub fn targets(&self) -> impl Iterator<Item = Target> {
        self.cases.iter().map(|(case, runs)| {
            let least = |run: &Built| run.asked.iter().map(Asked::lead).reduce(f64::min);
            let measure = format!("{}, at {}: least lead", case.label, self.documents);
            let leads = runs.iter().filter_map(least).collect();

            Target::new(&measure, AtLeast(10.0), "a scan", leads)
        })
    }

    fn builds(&self) -> String {
        let mut lines = header(&["Index", "Build, documents/s", "Bytes a document"]);

        for (case, runs) in &self.cases {
            lines.push(vec![
                case.label.clone(),
                over(runs, "", |run| run.rate),
                over(runs, "", |run| run.bytes_a_document),
            ]);
        }
        markdown(lines)
    }

    fn queries(&self) -> String {
        let mut lines = header(&[
            "Index",
            "Query",
            "Rows",
            "Time, µs",
            "Scan, µs",
            "Lead",
            "Picked unasked",
        ]);

        for (case, runs) in &self.cases {
            for (position, question) in case.questions.iter().enumerate() {
                let runs = Vec::from_iter(runs.iter().map(|run| &run.asked[position]));
                let picked: usize = runs.iter().map(|it| it.picked).sum();

                lines.push(vec![
                    case.label.clone(),
                    question.name().to_owned(),
                    (runs.first()).map_or_else(String::new, |it| it.rows.to_string()),
                    over(&runs, "", |it| it.micros),
                    over(&runs, "", |it| it.scan_micros),
                    over(&runs, "×", |it| it.lead()),
                    match SCANS * runs.len() {
                        asked if picked == asked => "yes".to_owned(),
                        asked => format!("NO: for {picked} of {asked}"),
                    },
                ]);
            }
        }
        markdown(lines)
    }
}

fn header(names: &[&str]) -> Vec<Vec<String>> {
    vec![names.iter().map(|&name| name.to_owned()).collect()]
}

fn over<T>(runs: &[T], unit: &str, figure: impl Fn(&T) -> f64) -> String {
    spread(&Vec::from_iter(runs.iter().map(figure)), unit)
}
