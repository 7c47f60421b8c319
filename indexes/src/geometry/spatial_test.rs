//! The spatial operators: `$intersects`, `$within`, `$contains` and `$dwithin`.

use super::cover::covers;
use super::distance::meters_to_shape;
use super::geojson::{self, Extent, Fault, candidates, read_bounds, read_edges};
use super::shape::Shape;
use super::{Bounds, Position};
use crate::json::{Json, Kind};
use crate::{Error, Result};

/// An edge takes about 110 bytes once prepared, and as few as six in a request.
const MAX_QUERY_EDGES: usize = 500_000;

/// A spatial operator with its argument, prepared for many documents.
#[derive(Debug)]
pub struct SpatialTest(Operator);

#[derive(Debug)]
enum Operator {
    Intersects(Region),
    Within(Region),
    Contains(Region),
    Near(Circle),
}

/// What is known of a test from bounds alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It fails.
    No,
    /// Bounds cannot tell.
    Maybe,
    /// It holds.
    Yes,
}

impl From<bool> for Verdict {
    fn from(holds: bool) -> Self {
        if holds { Self::Yes } else { Self::No }
    }
}

impl SpatialTest {
    /// Reads `argument`, which stands at `place` in a request, for an operator such as `$within`.
    pub(crate) fn parse(operator: &str, argument: Json<'_>, place: &str) -> Result<Self> {
        Ok(Self(match operator {
            "$intersects" => Operator::Intersects(Region::parse(argument, place)?),
            "$within" => Operator::Within(Region::parse(argument, place)?),
            "$contains" => Operator::Contains(Region::parse(argument, place)?),
            "$dwithin" => Operator::Near(Circle::parse(argument, place)?),
            _ => return Err(Fault::new("not a spatial operator").at(place)),
        }))
    }

    /// Whether `value` is a geometry that passes, or an array that has one. What is empty or
    /// malformed never passes.
    pub fn matches(&self, value: Json<'_>) -> bool {
        candidates(value).any(|geometry| match read_bounds(geometry) {
            Ok(bounds) if !bounds.is_empty() => match self.judge_geometry(&bounds) {
                Verdict::Maybe => Shape::read(geometry, Extent::STORED)
                    .is_ok_and(|shape| self.matches_shape(shape)),
                verdict => verdict == Verdict::Yes,
            },
            _ => false,
        })
    }

    /// The verdict on a geometry that has exactly these bounds. For a point it is never `Maybe`.
    #[inline]
    pub fn judge_geometry(&self, bounds: &Bounds) -> Verdict {
        match &self.0 {
            Operator::Within(region) if !region.shape.bounds().covers(bounds) => Verdict::No,
            _ => self.judge_area(bounds),
        }
    }

    /// The verdict that every geometry inside `area` shares.
    #[inline]
    pub fn judge_area(&self, area: &Bounds) -> Verdict {
        match &self.0 {
            Operator::Intersects(region) | Operator::Within(region) => region.holds(area),
            Operator::Near(circle) => circle.holds(area),
            Operator::Contains(region) => {
                let wanted = region.shape.bounds();
                match !wanted.is_empty() && area.covers(wanted) {
                    true if !area.is_point() => Verdict::Maybe,
                    covered => covered.into(),
                }
            }
        }
    }

    /// How many of these points pass, if the test is of a box, which needs no branch for each.
    pub(crate) fn count_points(&self, longitudes: &[f64], latitudes: &[f64]) -> Option<u64> {
        let (Operator::Intersects(region) | Operator::Within(region)) = &self.0 else {
            return None;
        };
        let [bounds] = region.boxes[..] else {
            return None;
        };

        let points = longitudes.iter().zip(latitudes);
        Some(
            points
                .map(|(&x, &y)| u64::from(bounds.covers(&Bounds::point(x, y))))
                .sum(),
        )
    }

    /// A guess at the share that passes of geometries spread evenly over `area`.
    pub(crate) fn share_of(&self, area: &Bounds) -> f64 {
        let share_in = |boxes: &[Bounds]| -> f64 {
            let shares = boxes.iter().map(|bounds| area.share_in(bounds));
            shares.sum::<f64>().min(1.0)
        };

        match &self.0 {
            Operator::Intersects(region) | Operator::Within(region) => match &region.boxes[..] {
                [] => area.share_in(region.shape.bounds()) / 2.0,
                boxes => share_in(boxes),
            },
            Operator::Near(circle) => share_in(&circle.surroundings) * std::f64::consts::FRAC_PI_4,
            Operator::Contains(_) => 0.0,
        }
    }

    /// About how long [`judge_geometry`](Self::judge_geometry) takes for a point near the border.
    pub(crate) fn judging_nanos(&self) -> f64 {
        match &self.0 {
            Operator::Intersects(region) | Operator::Within(region) if region.boxes.is_empty() => {
                150.0
            }
            Operator::Near(_) => 20.0,
            _ => 7.0,
        }
    }

    fn matches_shape(&self, mut shape: Shape) -> bool {
        if let Operator::Intersects(region) | Operator::Within(region) | Operator::Contains(region) =
            &self.0
            && region.shape.is_large()
        {
            shape.prepare();
        }

        match &self.0 {
            Operator::Intersects(region) => region.shape.intersects(&shape),
            Operator::Within(region) => covers(&region.shape, &shape),
            Operator::Contains(region) => covers(&shape, &region.shape),
            Operator::Near(circle) => {
                meters_to_shape(&circle.centre, &shape).is_some_and(|away| away <= circle.meters)
            }
        }
    }
}

/// The shape in a query.
#[derive(Debug)]
struct Region {
    shape: Shape,
    /// The same points, if they were given as a `bbox`: two boxes if it crosses the antimeridian.
    boxes: Vec<Bounds>,
}

impl Region {
    fn parse(argument: Json<'_>, place: &str) -> Result<Self> {
        if argument.kind() != Kind::Object {
            let detail = "expected a GeoJSON geometry, or {\"bbox\": [west, south, east, north]}";
            return Err(Fault::new(detail).at(place));
        }

        if let (None, Some(bbox)) = (argument.get("type"), argument.get("bbox")) {
            refuse_other_members(argument, &["bbox"], place)?;
            let boxes = read_boxes(bbox).map_err(|fault| fault.in_member("bbox").at(place))?;
            let shape = Shape::of_boxes(&boxes);
            return Ok(Self { shape, boxes });
        }

        let mut edges = 0;
        read_edges(argument, Extent::QUERY, |_| edges += 1).map_err(|fault| fault.at(place))?;
        if edges > MAX_QUERY_EDGES {
            let detail = format!("a shape has at most {MAX_QUERY_EDGES} edges and points");
            return Err(Error::invalid(place, detail));
        }

        let mut shape = Shape::read(argument, Extent::QUERY).map_err(|fault| fault.at(place))?;
        shape.prepare();
        Ok(Self {
            shape,
            boxes: Vec::new(),
        })
    }

    /// Whether all of `area` is in the region, or none of it.
    #[inline]
    fn holds(&self, area: &Bounds) -> Verdict {
        if self.boxes.is_empty() {
            self.shape_holds(area)
        } else if !self.boxes.iter().any(|bounds| bounds.intersects(area)) {
            Verdict::No
        } else if self.boxes.iter().any(|bounds| bounds.covers(area)) {
            Verdict::Yes
        } else {
            Verdict::Maybe
        }
    }

    fn shape_holds(&self, area: &Bounds) -> Verdict {
        if !area.is_point() && self.shape.has_edge_in(area) {
            return Verdict::Maybe;
        }
        self.shape.covers_point(area.south_west()).into()
    }
}

fn read_boxes(bbox: Json<'_>) -> std::result::Result<Vec<Bounds>, Fault> {
    let numbers: Option<Vec<f64>> = (bbox.kind() == Kind::Array)
        .then(|| bbox.elements().take(7).map(|each| each.as_f64()).collect())
        .flatten();
    let (Some(&[west, south, east, north]) | Some(&[west, south, _, east, north, _])) =
        numbers.as_deref()
    else {
        return Err(Fault::new("expected [west, south, east, north]"));
    };

    let low = geojson::position(west, south, Extent::QUERY)?;
    let high = geojson::position(east, north, Extent::QUERY)?;
    if low.y > high.y {
        return Err(Fault::new("south is greater than north"));
    }

    let between = |west, east| Bounds {
        west,
        south: low.y,
        east,
        north: high.y,
    };
    Ok(if low.x <= high.x {
        vec![between(low.x, high.x)]
    } else {
        vec![
            between(low.x, low.x.max(180.0)),
            between(high.x.min(-180.0), high.x),
        ]
    })
}

/// Everything within a distance of a position.
#[derive(Debug)]
struct Circle {
    centre: Position,
    meters: f64,
    haversine: f64,
    surroundings: Vec<Bounds>,
}

impl Circle {
    fn parse(argument: Json<'_>, place: &str) -> Result<Self> {
        let malformed = || {
            Fault::new("expected {\"point\": [longitude, latitude], \"meters\": radius}").at(place)
        };
        if argument.kind() != Kind::Object {
            return Err(malformed());
        }
        refuse_other_members(argument, &["point", "meters"], place)?;

        let point = argument.get("point").ok_or_else(malformed)?;
        let centre = Position::parse(point, &format!("{place}.point"))?;

        let meters = argument.get("meters").ok_or_else(malformed)?.as_f64();
        let meters = meters.filter(|&meters| meters >= 0.0).ok_or_else(|| {
            let fault = Fault::new("expected a number that is not negative");
            fault.in_member("meters").at(place)
        })?;

        Ok(Self {
            centre,
            meters,
            haversine: Position::haversine_of(meters),
            surroundings: centre.surroundings(meters),
        })
    }

    /// Whether all of `area` is in the circle, or none of it.
    fn holds(&self, area: &Bounds) -> Verdict {
        if self.centre.least_haversine(area) > self.haversine {
            Verdict::No
        } else if self.centre.greatest_haversine(area) < self.haversine {
            Verdict::Yes
        } else if area.is_point() {
            (self.centre.meters_to(area.west, area.south) <= self.meters).into()
        } else {
            Verdict::Maybe
        }
    }
}

fn refuse_other_members(object: Json<'_>, known: &[&str], place: &str) -> Result<()> {
    match object.members().find(|(name, _)| !known.contains(&&**name)) {
        None => Ok(()),
        Some((name, _)) => Err(Error::Invalid {
            place: format!("{place}.{name}"),
            detail: format!("unknown member; expected {}", known.join(" and ")),
        }),
    }
}
