//! JSON in each layout, and GeoJSON.

use super::read;

const ROWS: &[&str] = &[r#"{"a":"x]}\"\\"}"#, r#"{"a":[1.10,{}]}"#];

#[test]
fn rows_are_found_in_any_layout() {
    let [one, two] = [ROWS[0], ROWS[1]];
    let forms = [
        format!("{one}\n{two}"),
        format!("[{one},{two}]"),
        format!("\u{FEFF} [\r\n  {one} ,\r\n  {two},\r\n]\r\n"),
        format!("[{one}]\n[]\n[{two}]"),
        format!("{one}{two}"),
        format!("{one}\n{two}").replace("{\"a\":", "{\n  \"a\": "),
        format!("\u{1E}{one}\n\u{1E}{two}\n"),
    ];

    for form in &forms {
        for name in ["a", "a.json", "a.jsonl", "a.csv"] {
            read(name, form, "").gives(ROWS);
        }
    }

    let wrapped = format!(r#"{{"n":2,"data":{{"items":[{one},{two}],"more":false}}}}"#);
    read("a", &wrapped, "--rows data.items")
        .gives(ROWS)
        .says("\"n\", \"more\"");
    read("a", "{\"a\":[\n{\"b\":1}\n]}", "").gives(&[r#"{"a":[{"b":1}]}"#]);
    read("a", &wrapped, "--rows items").stops(&["no member \"items\"", "\"data\""]);
}

#[test]
fn an_array_longer_than_any_buffer_is_read_whole() {
    let rows = Vec::from_iter((0..20_000).map(|n| format!(r#"{{"n":{n},"s":"\"é\\"}}"#)));

    assert_eq!(
        read("a", format!("[{}]", rows.join(",")), "").documents,
        rows
    );
}

#[test]
fn a_fault_has_its_line_and_its_row() {
    let text = "[\n{\"a\":1},\n{\"a\":\n  NaN},\n7,\n{\"a\":2}\n]";
    read("a", text, "").stops(&["line 3 (row 2)", "line 4, column 3"]);

    let outcome = read("a", text, "--rejects r");
    assert_eq!(outcome.documents, [r#"{"a":1}"#, r#"{"a":2}"#]);
    assert_eq!(
        [&outcome.faults[0].1, &outcome.faults[1].1],
        ["{\"a\":\n  NaN}", "7"]
    );

    read("a", r#"[{"a":1},{"a":2}"#, "--rejects r").stops(&["row 3", "ends too soon"]);
    read("a", r#"[{"a":1},{"a":"#, "--rejects r").stops(&["row 2", "unexpected end"]);
    read("a", r#"[{"a":1} {"a":2}]"#, "").stops(&["expected ',' or ']'"]);
    assert_eq!(
        read("a", "{\"a\":\n{\"a\":1}\n", "--rejects r")
            .documents
            .len(),
        1
    );
}

#[test]
fn what_is_no_data_file_is_named() {
    let cases: [(&[u8], _); _] = [
        (b"# towns, by id\n{\"a\":1}\n", "a comment"),
        (b"```json\n{}\n```\n", "Markdown"),
        (b"<?xml version=\"1.0\"?>", "XML"),
        (b"PK\x03\x04", "spreadsheet"),
        (b"\x7FELF\x02\x01\x01\0\0", "binary"),
    ];
    for (content, what) in cases {
        read("a", content, "").stops(&[what, "NDJSON"]);
    }

    read("a", "{}", "--dates dmy").stops(&["--dates is for CSV"]);
    read("a", "{\"_id\":1.50}", "--type _id=text").gives(&[r#"{"_id":"1.50"}"#]);
}

const POINT: &str = r#"{"type":"Point","coordinates":[1,2]}"#;

fn feature(members: &str) -> String {
    format!(r#"{{"geometry":{POINT},{members},"type":"Feature"}}"#)
}

#[test]
fn a_feature_becomes_its_id_its_properties_and_its_geometry() {
    let one = feature(r#""id":7,"properties":{"n":1},"bbox":[1,2,1,2]"#);
    let document = format!(r#"{{"_id":7,"n":1,"geometry":{POINT}}}"#);

    let type_last = format!(r#"{{"name":"x","features":[{one}],"type":"FeatureCollection"}}"#);
    read("a", &type_last, "")
        .gives(&[&document])
        .says("\"name\"")
        .says("\"bbox\"");
    read("a.geojsonl", format!("{one}\n{one}\n"), "").gives(&[&document, &document]);
    read("a", r#"{"type":"FeatureCollection","features":[]}"#, "").gives(&[]);

    // As an export of such documents has them.
    read("a", &one, "").gives(&[&one]);
    read("a.ndjson", format!("{type_last}\n"), "").gives(&[&type_last]);
    let holder = format!(r#"{{"id":1,"features":[{one}]}}"#);
    read("a", &holder, "").gives(&[&holder]);
    read("a", r#"{"features":[{"id":1}]}"#, "").gives(&[r#"{"features":[{"id":1}]}"#]);

    let crs = r#""crs":{"properties":{"name":"urn:ogc:def:crs:EPSG::3857"}}"#;
    read("a", type_last.replace(r#""name":"x""#, crs), "").says("EPSG::3857");
}

#[test]
fn no_part_of_a_feature_overwrites_another() {
    let clash = feature(r#""id":"f","properties":{"geometry":"round","code":"c"}"#);

    read("a.geojson", &clash, "").stops(&["line 1", "--geometry"]);
    read("a.geojson", &clash, "--geometry at --key code").gives(&[&format!(
        r#"{{"id":"f","geometry":"round","code":"c","at":{POINT}}}"#
    )]);
    read("a.geojson", POINT, "").stops(&["no GeoJSON Feature"]);
}
