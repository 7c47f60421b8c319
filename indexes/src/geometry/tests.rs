//! Holds the operators to `geo`'s topology graph and to sampling, and distances to dense sampling.

use fastrand::Rng;
use geo::{ConvexHull, Coord, Geometry, LineString, MultiPoint, Polygon, Relate, Validation};
use serde_json::{Value, json};

use super::geojson::Extent;
use super::shape::Shape;
use super::*;
use crate::Error;
use crate::json::Json;
use crate::testing::generate::seeded;

fn parse(operator: &str, argument: &Value) -> crate::Result<SpatialTest> {
    let text = argument.to_string();
    SpatialTest::parse(operator, Json::trusted(text.as_bytes()), "at")
}

fn passes(stored: &Value, operator: &str, argument: &Value) -> bool {
    let test = parse(operator, argument).unwrap();
    test.matches(Json::trusted(stored.to_string().as_bytes()))
}

fn position(at: [f64; 2]) -> Position {
    Position::parse(Json::trusted(json!(at).to_string().as_bytes()), "at").unwrap()
}

fn meters(stored: &Value, from: [f64; 2]) -> Option<f64> {
    distance_meters(Json::trusted(stored.to_string().as_bytes()), position(from))
}

fn shape(geometry: &Value) -> Shape {
    let text = geometry.to_string();
    Shape::read(Json::trusted(text.as_bytes()), Extent::STORED).unwrap()
}

fn geometry(kind: &str, coordinates: Value) -> Value {
    json!({"type": kind, "coordinates": coordinates})
}

fn ring(west: f64, south: f64, east: f64, north: f64) -> Value {
    let first = [west, south];
    json!([first, [east, south], [east, north], [west, north], first])
}

fn rectangle(west: f64, south: f64, east: f64, north: f64) -> Value {
    geometry("Polygon", json!([ring(west, south, east, north)]))
}

/// Vertices on a small grid touch, repeat and line up all the time.
fn grid_line(rng: &mut Rng, lengths: std::ops::Range<usize>) -> LineString {
    (0..rng.usize(lengths))
        .map(|_| (f64::from(rng.u8(..6)), f64::from(rng.u8(..6))))
        .collect()
}

fn valid_geometry(rng: &mut Rng) -> Geometry {
    loop {
        let hull = MultiPoint::from(grid_line(rng, 3..12).0).convex_hull();
        let candidate: Geometry = match rng.u8(..8) {
            0 => MultiPoint::from(grid_line(rng, 1..3).0).into(),
            1 => grid_line(rng, 2..3).into(),
            2 | 3 => Polygon::new(grid_line(rng, 3..7), vec![]).into(),
            4 => hull.into(),
            _ => Polygon::new(hull.into_inner().0, vec![grid_line(rng, 3..4)]).into(),
        };

        let mut rings = match &candidate {
            Geometry::Polygon(polygon) => [polygon.exterior()]
                .into_iter()
                .chain(polygon.interiors())
                .collect(),
            _ => Vec::new(),
        };
        rings.retain(|ring| has_spike(ring));
        if rings.is_empty() && candidate.is_valid() {
            return candidate;
        }
    }
}

/// `geo` takes some rings that double back for valid, and then misjudges them.
fn has_spike(ring: &LineString) -> bool {
    let steps: Vec<Coord> = ring.lines().map(|line| line.delta()).collect();
    let mut turns = steps.iter().zip(steps.iter().cycle().skip(1));
    turns.any(|(a, b)| a.x * b.y == a.y * b.x && a.x * b.x + a.y * b.y <= 0.0)
}

fn positions(line: &LineString) -> Value {
    line.coords().map(|at| json!([at.x, at.y])).collect()
}

fn to_geojson(source: &Geometry) -> Value {
    match source {
        Geometry::MultiPoint(points) => {
            geometry("MultiPoint", positions(&points.iter().copied().collect()))
        }
        Geometry::LineString(line) => geometry("LineString", positions(line)),
        Geometry::Polygon(polygon) => {
            let rings = [polygon.exterior()].into_iter().chain(polygon.interiors());
            geometry("Polygon", rings.map(positions).collect())
        }
        other => panic!("not generated: {other:?}"),
    }
}

fn tangle(rng: &mut Rng, parts: usize) -> Value {
    let mut part = || {
        let mut outline = grid_line(rng, 3..9);
        outline.0.push(outline.0[0]);
        json!([positions(&outline)])
    };
    geometry("MultiPolygon", (0..parts).map(|_| part()).collect())
}

#[test]
fn operators_agree_with_a_topology_graph_on_valid_geometries() {
    let (mut rng, _) = seeded();
    let geometries: Vec<Geometry> = (0..90).map(|_| valid_geometry(&mut rng)).collect();

    for a in &geometries {
        for b in &geometries {
            let matrix = a.relate(b);
            let (stored, query) = (to_geojson(a), to_geojson(b));
            let answers = ["$intersects", "$within", "$contains"]
                .map(|operator| passes(&stored, operator, &query));
            let expected = [
                matrix.is_intersects(),
                matrix.is_coveredby(),
                matrix.is_covers(),
            ];
            assert_eq!(answers, expected, "{stored} {query}");
        }
    }
}

#[test]
fn tangled_outlines_mean_the_points_that_they_cover() {
    let (mut rng, _) = seeded();

    for _ in 0..300 {
        let parts = rng.usize(1..12);
        let (a, b) = (tangle(&mut rng, parts), tangle(&mut rng, 1));
        let both = json!({"type": "GeometryCollection", "geometries": [a, b]});
        assert!(passes(&both, "$contains", &b), "{a} {b}");
        assert!(passes(&a, "$within", &both), "{a} {b}");

        let covered = passes(&b, "$within", &a);
        let meets = passes(&b, "$intersects", &a);
        assert_eq!(covered, passes(&a, "$contains", &b), "{a} {b}");
        assert_eq!(meets, passes(&a, "$intersects", &b), "{a} {b}");

        let (outer, inner) = (shape(&a), shape(&b));
        let samples = (0..300).map(|_| Coord::from((rng.f64() * 5.0, rng.f64() * 5.0)));
        for sample in samples.filter(|&sample| inner.covers_point(sample)) {
            let in_both = outer.covers_point(sample);
            assert!(if in_both { meets } else { !covered }, "{a} {b}");
        }
    }
}

#[test]
fn parts_cover_together_what_none_covers_alone() {
    let strips = |skipped: u8| {
        let wests = (0..=170).filter(|&west| west != skipped).map(f64::from);
        let parts = wests.map(|west| json!([ring(west, 0.0, west + 1.0, 9.0)]));
        geometry("MultiPolygon", parts.collect())
    };
    let across = rectangle(0.5, 1.0, 160.5, 2.0);

    assert!(passes(&across, "$within", &strips(165)));
    assert!(!passes(&across, "$within", &strips(150)));
}

#[test]
fn a_hole_is_outside_and_its_rim_is_inside() {
    let rings = json!([ring(0.0, 0.0, 9.0, 9.0), ring(3.0, 3.0, 6.0, 6.0)]);
    let frame = geometry("Polygon", rings);
    let contains = |other: Value| passes(&frame, "$contains", &other);

    assert!(contains(geometry("Point", json!([3, 4, 120]))));
    assert!(contains(geometry("LineString", ring(3.0, 3.0, 6.0, 6.0))));
    assert!(!contains(geometry("Point", json!([4, 4]))));
    assert!(!contains(rectangle(3.0, 3.0, 6.0, 6.0)));
    assert!(!contains(rectangle(1.0, 1.0, 8.0, 8.0)));
}

#[test]
fn a_box_may_cross_the_antimeridian_or_have_no_area() {
    let crossing = json!({"bbox": [170, -5, -170, 5]});
    let both_sides = geometry("MultiPoint", json!([[175, 0], [-180, 5]]));
    let long_way_round = geometry("LineString", json!([[175, 0], [-175, 0]]));
    assert!(passes(&both_sides, "$within", &crossing));
    assert!(!passes(&long_way_round, "$within", &crossing));
    assert!(!passes(
        &rectangle(0., 0., 1., 1.),
        "$intersects",
        &crossing
    ));

    let line = geometry("LineString", json!([[1, 0], [1, 4]]));
    assert!(passes(&line, "$contains", &json!({"bbox": [1, 1, 1, 2]})));
    assert!(passes(&line, "$contains", &json!({"bbox": [1, 1, 1, 1]})));
    assert!(!passes(&line, "$contains", &json!({"bbox": [1, 1, 2, 2]})));
    assert!(passes(
        &line,
        "$within",
        &json!({"bbox": [1, 0, 7, 1, 4, 8]})
    ));
}

#[test]
fn any_geometry_of_an_array_may_pass_but_no_empty_or_malformed_one() {
    let world = json!({"bbox": [-180, -90, 180, 90]});
    let point = geometry("Point", json!([180.000_000_000_06, 0]));
    assert!(passes(&json!([7, null, point]), "$within", &world));

    for stored in [
        json!([[point]]),
        json!({"type": "Point"}),
        geometry("Point", json!([0, 91])),
        geometry("MultiPoint", json!([[0, 0], "here"])),
        geometry("MultiPolygon", json!([])),
    ] {
        assert!(!passes(&stored, "$within", &world), "{stored}");
        assert_eq!(meters(&stored, [0.0, 0.0]), None, "{stored}");
    }
}

#[test]
fn errors_name_the_place() {
    let place = |operator, argument| match parse(operator, &argument) {
        Err(Error::Invalid { place, .. }) => place,
        other => panic!("{argument} gave {other:?}"),
    };
    let open = geometry("Polygon", json!([[[0, 0], [1, 0], [1, 1], [0, 1]]]));
    let short = geometry("LineString", json!([[0, 0], [1]]));
    let nested = json!({"type": "GeometryCollection", "geometries": [short]});

    assert_eq!(place("$within", json!({"type": "Polygon"})), "at");
    assert_eq!(place("$within", json!({"type": "Feature"})), "at.type");
    assert_eq!(place("$within", open), "at.coordinates[0]");
    assert_eq!(place("$within", nested), "at.geometries[0].coordinates[1]");
    assert_eq!(place("$within", json!({"bbox": [0, 2, 1, 1]})), "at.bbox");
    assert_eq!(place("$within", json!({"bbox": [], "x": 1})), "at.x");

    let circle = |point: Value, meters: i32| json!({"point": point, "meters": meters});
    assert_eq!(place("$dwithin", circle(json!([0, 95]), 1)), "at.point");
    assert_eq!(place("$dwithin", circle(json!([0, 0]), -1)), "at.meters");
}

#[test]
fn a_shape_of_too_many_points_is_refused() {
    let points = "[0,0],".repeat(500_000);
    let text = format!(r#"{{"type": "MultiPoint", "coordinates": [{points}[0,0]]}}"#);

    let refusal = SpatialTest::parse("$within", Json::trusted(text.as_bytes()), "at").err();
    assert!(refusal.unwrap().to_string().contains("at most 500000"));
}

#[test]
fn distances_are_right_at_the_poles_and_across_the_antimeridian() {
    let degree = EARTH_RADIUS_METERS.to_radians();
    let point = |at: [i32; 2]| geometry("Point", json!(at));

    for (stored, from, degrees) in [
        (point([-179, 0]), [179.0, 0.0], 2.0),
        (point([-180, 40]), [180.0, 40.0], 0.0),
        (point([77, 90]), [-12.0, 90.0], 0.0),
        (point([180, 89]), [0.0, 89.0], 2.0),
        (point([180, 0]), [0.0, 0.0], 180.0),
        (rectangle(-180.0, -5.0, -170.0, 5.0), [177.0, 0.0], 3.0),
        (rectangle(170.0, -5.0, 190.0, 5.0), [-175.0, 0.0], 0.0),
        (rectangle(-100.0, 0.0, 100.0, 60.0), [13.0, 70.0], 10.0),
    ] {
        let found = meters(&stored, from).unwrap();
        assert!(
            (found - degrees * degree).abs() <= degrees * 1e-6,
            "{stored}"
        );
    }
}

fn anywhere(rng: &mut Rng) -> [f64; 2] {
    [180.0, 90.0].map(|limit: f64| ((rng.f64() * 2.4 - 1.2) * limit).clamp(-limit, limit))
}

#[test]
fn distance_to_a_line_is_that_of_its_nearest_point_and_within_the_bracket() {
    let (mut rng, _) = seeded();

    for _ in 0..400 {
        let [from, start, end] = [(); 3].map(|()| anywhere(&mut rng));
        let line = geometry("LineString", json!([start, end]));
        let found = meters(&line, from).unwrap();

        let (origin, start, end) = (position(from), Coord::from(start), Coord::from(end));
        let bounds = Bounds::between(start, end);
        let least = Position::meters_of(origin.least_haversine(&bounds));
        let greatest = Position::meters_of(origin.greatest_haversine(&bounds));
        assert!(least <= found, "{line} {from:?}");

        let mut nearest = f64::MAX;
        for step in 0..=4000 {
            let sample = start + (end - start) * (f64::from(step) / 4000.0);
            let away = origin.meters_to(sample.x, sample.y);
            assert!(found <= away + 0.5 && away <= greatest, "{line} {from:?}");
            nearest = nearest.min(away);
        }
        assert!(found >= nearest - 6000.0, "{line} {from:?}");
    }
}

#[test]
fn a_radius_holds_exactly_what_is_no_further() {
    let (mut rng, _) = seeded();

    for _ in 0..2000 {
        let from = anywhere(&mut rng);
        let reach = 10_f64.powi(-rng.i32(0..14));
        let to = anywhere(&mut rng);
        let at = [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * reach);

        let stored = geometry("Point", json!(at));
        let away = meters(&stored, from).unwrap();
        let within = |meters: f64| {
            let circle = json!({"point": from, "meters": meters});
            passes(&stored, "$dwithin", &circle)
        };
        assert!(within(away), "{stored} {from:?}");
        assert!(
            away == 0.0 || !within(away.next_down()),
            "{stored} {from:?}"
        );
    }
}

#[test]
fn a_point_reads_the_same_however_it_is_spelled() {
    for rest in [
        "[1.5,-2]",
        "[1e1, 2E-200]",
        "[1,2,3]",
        "[1,2,null]",
        "[181,0]",
        "[180.0000001,0]",
        "[1]",
        r#"[1,"2"]"#,
        "[[1,2]]",
        r#"[1,2],"coordinates":[3,4]"#,
        r#"[1],"bbox":[3]"#,
    ] {
        let [usual, other] = ["", " "].map(|space| {
            let text = format!(r#"{{{space}"type":"Point","coordinates":{rest}}}"#);
            geojson::read_bounds(Json::trusted(text.as_bytes())).ok()
        });

        assert_eq!(usual, other, "{rest}");
    }
}
