//! What `$overlaps` means, and how it is refused.

use crate::document::Document;
use crate::filter::{Filter, period};
use crate::json::validate;

fn parse(filter: &str) -> crate::Result<Filter> {
    Filter::parse_without_search(validate(filter.as_bytes()).unwrap(), "filter")
}

fn overlaps(members: &str) -> Filter {
    parse(&format!(
        r#"{{"$overlaps":{{"fields":["a","b"],{members}}}}}"#
    ))
    .unwrap()
}

/// Each period is written as its start, a space and its end.
#[track_caller]
fn check(members: &str, matching: &[&str], others: &[&str]) {
    for period in matching.iter().chain(others) {
        let document = match period.split_once(' ') {
            Some((from, to)) => format!(r#"{{"a":{from},"b":{to}}}"#),
            None => format!(r#"{{"a":{period}}}"#),
        };
        let matches = overlaps(members).matches(&Document::new(document.as_bytes()));
        assert_eq!(matches, matching.contains(period), "{members} {document}");
    }
}

#[test]
fn a_period_holds_its_start_and_not_its_end() {
    check(
        r#""at":5"#,
        &["5 6", "4 5.5", "5 null", "-1"],
        &["4 5", "6"],
    );
    check(r#""range":[3,5]"#, &["4 4.5", "0 9", "4"], &["1 3", "5 6"]);
    check(r#""range":[3,null]"#, &["1e999", "1 4"], &["1 3"]);
    check(r#""range":[3,3]"#, &[], &["1 9", "3 4", "1"]);
}

#[test]
fn only_two_values_of_one_type_in_order_make_a_period() {
    let time = r#""1970-01-01T00:00:01Z""#;
    let mixed = [format!("1 {time}"), format!("{time} 9")];
    let others = ["4 4", "5 4", "null 5", "[1] 5", "1 [5]", "1 []", "\"1\""];

    for range in ["[0,null]", r#"["0000-01-01T00:00:00+23:59",null]"#] {
        let range = &format!(r#""range":{range}"#);
        check(range, &[], &others);
        check(range, &[], &[&mixed[0], &mixed[1]]);
    }
    check(r#""range":[0,null]"#, &["1"], &[time]);
    check(&format!(r#""at":{time}"#), &[time], &["0"]);
}

#[test]
fn points_are_in_the_order_of_their_values() {
    // The values of one line are equal.
    let ascending = r#"-1e999
        -18446744073709551616
        -18446744073709551615
        -9007199254740993
        -9007199254740992 -9007199254740992.0
        -0.5
        0 -0.0
        5e-324
        1 1.0
        9007199254740992
        9007199254740993
        9223372036854775807
        18446744073709551614
        18446744073709551615
        18446744073709551616
        1e999
        "0000-01-01T00:00:00+23:59"
        "1969-12-31T23:59:59.9Z"
        "2026-03-01T10:00:00Z" "2026-03-01T04:30:00.000-05:30"
        "2026-03-01T10:00:00.000000000000000000000001Z"
        "2026-03-01T10:00:00.0001Z" "2026-03-01T10:00:00.00010000000000000000000000000Z"
        "2026-03-01T12:00:00.0002+02:00"
        "9999-12-31T23:59:60.9-23:59""#;

    let point = |text: &str| period::point(validate(text.as_bytes()).unwrap()).unwrap();
    let mut last = 0;
    for line in ascending.lines() {
        let points: Vec<_> = line.split_whitespace().map(point).collect();
        assert!(last < points[0], "{line}");
        last = points[0];
        assert!(points.iter().all(|&it| it == last), "{line}");
    }
}

#[test]
fn the_periods_of_an_array_are_asked_one_by_one() {
    let stays = Document::new(br#"{"s":[{"a":1,"b":2},{"a":5}]}"#);
    let matches = |filter: String| parse(&filter).unwrap().matches(&stays);

    for (at, is_held) in [(1, true), (3, false), (9, true)] {
        let ask = |fields| format!(r#"{{"$overlaps":{{"fields":{fields},"at":{at}}}}}"#);
        let each = format!(r#"{{"s":{{"$elemMatch":{}}}}}"#, ask(r#"["a","b"]"#));

        assert_eq!(matches(each), is_held);
        assert_eq!(matches(ask(r#"["s.0.a","s.0.b"]"#)), at == 1);
        assert!(!matches(ask(r#"["s.a","s.b"]"#)));
    }
}

#[test]
fn a_range_follows_from_one_within_it() {
    let goal = overlaps(r#""range":[3,5]"#);

    assert!(goal.follows_from(&[&overlaps(r#""at":3"#)]));
    assert!(goal.follows_from(&[&overlaps(r#""range":[4,5]"#)]));
    assert!(!goal.follows_from(&[&overlaps(r#""at":5"#)]));
    assert!(!goal.follows_from(&[&overlaps(r#""range":[2,4]"#)]));
}

#[test]
fn a_refusal_names_the_place() {
    let cases = r#"[] | : expected an object
        {"at":1} | .fields: expected an array of two
        {"fields":["a",1],"at":1} | .fields[1]: expected a string
        {"fields":["a","a"],"at":1} | .fields: "a" is listed twice
        {F} | : expected either
        {F,"at":1,"range":[1,2]} | : expected either
        {F,"when":1} | .when: unknown member
        {F,"at":"2026-03-01"} | .at: expected a number, or an RFC 3339 time
        {F,"at":"2026-03-01T10:00:00.0000000000000000000000001Z"} | .at: expected a number
        {F,"range":[1,2,3]} | .range: expected an array of two
        {F,"range":[null,2]} | .range[0]: expected a number
        {F,"range":[2,1]} | .range: the range ends before
        {F,"range":[1,"2026-03-01T10:00:00Z"]} | .range: expected two numbers or two times"#;

    for (argument, refusal) in cases.lines().flat_map(|line| line.split_once(" | ")) {
        let argument = argument.replace('F', r#""fields":["a","b"]"#);
        let error = parse(&format!(r#"{{"$overlaps":{argument}}}"#)).err();
        let error = error.unwrap().to_string();
        let refusal = format!("filter.$overlaps{refusal}");
        assert!(error.starts_with(&refusal), "{error}");
    }
}
