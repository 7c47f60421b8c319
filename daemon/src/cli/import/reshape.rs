//! Steps that turn each row into another document, whatever format it came in.

use std::str::FromStr;

use terrace_indexes::json::{Json, Kind, write_string};

use super::rows::{Fault, Rows, Spot, listed, quoted};

pub(super) trait Step: 'static {
    /// Appends what becomes of `row`. An error makes it a bad row.
    fn apply(&mut self, row: Json<'_>, out: &mut Object<'_>) -> Result<(), String>;

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

/// The members of an object that is being written.
pub(super) struct Object<'a>(&'a mut Vec<u8>);

impl Object<'_> {
    pub fn add(&mut self, name: &str, value: &[u8]) {
        write_string(name, self.0);
        self.0.push(b':');
        self.0.extend_from_slice(value);
        self.0.push(b',');
    }
}

pub(super) fn with(rows: Box<dyn Rows>, step: impl Step) -> Box<dyn Rows> {
    Box::new(Reshaped {
        rows,
        step,
        document: Vec::new(),
    })
}

struct Reshaped<S> {
    rows: Box<dyn Rows>,
    step: S,
    document: Vec<u8>,
}

impl<S: Step> Rows for Reshaped<S> {
    fn advance(&mut self) -> Result<bool, Fault> {
        if !self.rows.advance()? {
            return Ok(false);
        }

        self.document.clear();
        self.document.push(b'{');
        (self
            .step
            .apply(self.rows.document(), &mut Object(&mut self.document)))
        .map_err(|cause| Fault::of_row(self.rows.spot(), cause))?;
        self.document.pop_if(|last| *last == b',');
        self.document.push(b'}');

        Ok(true)
    }

    fn spot(&self) -> Spot {
        self.rows.spot()
    }

    fn document(&self) -> Json<'_> {
        Json::trusted(&self.document)
    }

    fn original(&self) -> &[u8] {
        self.rows.original()
    }

    fn heading(&self) -> &[u8] {
        self.rows.heading()
    }

    fn notes(&self) -> Vec<String> {
        [self.rows.notes(), self.step.notes()].concat()
    }
}

/// Makes text of a number in the member of this name.
pub(super) struct TextKey(pub String);

impl Step for TextKey {
    fn apply(&mut self, row: Json<'_>, out: &mut Object<'_>) -> Result<(), String> {
        for (name, value) in row.members() {
            match name == self.0 && value.kind() == Kind::Number {
                true => out.add(&name, &[b"\"", value.text(), b"\""].concat()),
                false => out.add(&name, value.text()),
            }
        }

        Ok(())
    }
}

/// Adds a GeoJSON point, or null for a row with neither coordinate.
#[derive(Clone)]
pub(super) struct Point {
    name: String,
    longitude: String,
    latitude: String,
    has_seen_members: bool,
}

impl FromStr for Point {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('=').and_then(|(name, rest)| {
            let (longitude, latitude) = rest.split_once(',')?;
            Some([name, longitude, latitude].map(|it| it.trim().to_owned()))
        });
        let [name, longitude, latitude] = (parts.filter(|it| !it.contains(&String::new())))
            .ok_or("give the new member and two that there are, as in location=lon,lat")?;

        Ok(Self {
            name,
            longitude,
            latitude,
            has_seen_members: false,
        })
    }
}

impl Point {
    pub fn members(&self) -> [&str; 2] {
        [&self.longitude, &self.latitude]
    }
}

impl Step for Point {
    fn apply(&mut self, row: Json<'_>, out: &mut Object<'_>) -> Result<(), String> {
        if row.get(&self.name).is_some() {
            let name = quoted(&self.name);
            return Err(format!(
                "the row has a member {name} already; give --point another name"
            ));
        }

        let values = self.members().map(|name| row.get(name));
        self.has_seen_members |= values.iter().any(Option::is_some);
        let point = match values.map(|value| value.filter(|it| !it.is_null())) {
            [None, None] => "null".to_owned(),
            [longitude, latitude] => format!(
                r#"{{"type":"Point","coordinates":[{},{}]}}"#,
                coordinate(longitude, &self.longitude, ("longitude", 180.0))?,
                coordinate(latitude, &self.latitude, ("latitude", 90.0))?
            ),
        };

        row.members()
            .for_each(|(name, value)| out.add(&name, value.text()));
        out.add(&self.name, point.as_bytes());
        Ok(())
    }

    fn notes(&self) -> Vec<String> {
        let (members, name) = (listed(self.members()), quoted(&self.name));
        let note = format!("no row has either of {members}, so {name} is null in all");

        Vec::from_iter((!self.has_seen_members).then_some(note))
    }
}

/// Takes a number in quotes too, as many services send them.
fn coordinate(
    value: Option<Json<'_>>,
    name: &str,
    (role, most): (&str, f64),
) -> Result<String, String> {
    let text = value.map(|it| {
        it.as_str()
            .map_or_else(|| it.to_string(), |text| text.trim().to_owned())
    });
    let text = text.unwrap_or_default();

    match terrace_indexes::json::validate(text.as_bytes())
        .ok()
        .and_then(Json::as_f64)
    {
        Some(degrees) if degrees.abs() <= most => Ok(text),
        _ => Err(format!(
            "{} is {}, and a {role} is a number from -{most} to {most}; --point takes NAME=LON,LAT",
            quoted(name),
            quoted(&text)
        )),
    }
}
