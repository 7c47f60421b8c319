//! The types of a table's columns.

use super::{Outcome, read};

/// Of a table separated by semicolons, whose second column has these cells.
fn column(cells: &[&str], flags: &str) -> Outcome {
    let rows = String::from_iter((1..).zip(cells).map(|(id, cell)| format!("{id};{cell}\n")));
    let mut outcome = read("a.csv", format!("id;v\n{rows}"), flags);

    for document in &mut outcome.documents {
        *document = document
            .split_once("\"v\":")
            .unwrap()
            .1
            .trim_end_matches('}')
            .to_owned();
    }
    outcome
}

#[track_caller]
fn assert_text(cells: &[&str]) {
    let quoted = Vec::from_iter(cells.iter().map(|cell| format!("{cell:?}")));

    column(cells, "").gives(&Vec::from_iter(quoted.iter().map(String::as_str)));
}

#[test]
fn codes_stay_text() {
    assert_text(&["99501", "01234"]);
    assert_text(&["1E5", "2E3", "0E8", "12"]);
    assert_text(&["+4930123456", "+12025550100"]);
    assert_text(&["123 456 789", "987 654 321"]);
    assert_text(&["192.168.100.200", "172.116.200.100"]);
    assert_text(&["1.234.567", "2.345.678"]);
    assert_text(&["1.5", "1e999"]);
    assert_text(&["1234-5-6", "1.2.3"]);
    assert_text(&["true", "1"]);
    assert_text(&["0x1F", "1_000", "NaN", "5.", "-"]);

    column(&["5", "6", "007"], "").says("line 4 has \"007\"");
    column(&["007", "1E5"], "--type v=number").gives(&["7", "1E5"]);
}

#[test]
fn numbers_keep_their_digits() {
    let long = [
        "12345678901234567890123",
        "9007199254740993",
        "0.1000000000000000055511151231257827",
    ];
    column(&long, "").gives(&long).says("beyond 64 bits");

    column(
        &["1.10", "1e5", "-2.5E-3", ".5", "+3", "\u{2212}4", "", "0"],
        "",
    )
    .gives(&["1.10", "1e5", "-2.5E-3", "0.5", "3", "-4", "null", "0"]);
    column(&["TRUE", "false", ""], "").gives(&["true", "false", "null"]);
}

#[test]
fn a_key_is_an_integer_only_if_every_cell_is_one() {
    let keys = |cells: &str| read("a.csv", format!("id\n{cells}"), "--key id");

    keys("1\n-2.0\n").gives(&[r#"{"id":1}"#, r#"{"id":-2}"#]);
    keys("1.1\n1.10\n").gives(&[r#"{"id":"1.1"}"#, r#"{"id":"1.10"}"#]);
    keys("13/02/2024\n").gives(&[r#"{"id":"13/02/2024"}"#]);
    keys("1\n1.000\n").gives(&[r#"{"id":"1"}"#, r#"{"id":"1.000"}"#]);
    keys("9223372036854775808\n").gives(&[r#"{"id":"9223372036854775808"}"#]);
}

#[test]
fn the_decimal_mark_is_told_from_the_column_then_the_file_and_else_asked_for() {
    column(&["1.234,5", "2.000", "1\u{A0}000,25"], "").gives(&["1234.5", "2000", "1000.25"]);
    column(&["1,234.5", "2,000", "1'000"], "").gives(&["1234.5", "2000", "1000"]);
    read("a.csv", "a;b\n1,5;2.000\n", "")
        .gives(&[r#"{"a":1.5,"b":2000}"#])
        .says("thousands, as in \"2.000\"");
    read("a.csv", "a,b\n1.234,5\n", "").gives(&[r#"{"a":1.234,"b":5}"#]);
    read("a.csv", "a,b\n1.5,\"1,2\"\n", "").gives(&[r#"{"a":1.5,"b":"1,2"}"#]);

    for (cell, by_point, by_comma) in [("1,234", "1234", "1.234"), ("1.234", "1.234", "1234")] {
        column(&["7", cell], "").stops(&["line 3", cell, "--decimal"]);
        column(&[cell], "--decimal point").gives(&[by_point]);
        column(&[cell], "--decimal comma").gives(&[by_comma]);
    }
}

#[test]
fn dates_in_one_spelling_become_iso() {
    let spellings = [
        "2024-01-31",
        "2024/1/31",
        "31/01/2024",
        "1/31/2024",
        "31.1.2024",
        "31-Jan-2024",
        "31 January 2024",
        "Jan 31, 2024",
    ];
    for date in spellings {
        column(&[date], "").gives(&["\"2024-01-31\""]);
    }

    let times = [
        ("2024-01-31 09:05:07.25", "09:05:07.25"),
        ("2024-01-31T09:05Z", "09:05Z"),
        ("1/31/2024 12:05 AM", "00:05:00"),
        ("Jan 31, 2024, 1:05:07 pm", "13:05:07"),
        ("2024-01-31 09:05:07+01", "09:05:07+01:00"),
        ("2024-01-31 09:05:07 -0530", "09:05:07-05:30"),
        ("2024-01-31 09:05:07 UTC", "09:05:07Z"),
    ];
    for (cell, time) in times {
        column(&[cell], "").gives(&[&format!("\"2024-01-31T{time}\"")]);
    }

    assert_text(&["31/01/2024", "2024-01-31"]);
    assert_text(&["31/01/2024", "01/31/2024"]);
    assert_text(&["30/02/2024", "31/01/24"]);
}

#[test]
fn the_order_of_day_and_month_is_never_guessed() {
    column(&["01/01/2024", "01/02/2024"], "").stops(&["line 3", "01/02/2024", "--dates"]);
    column(&["01/02/2024"], "--dates mdy").gives(&["\"2024-01-02\""]);
    column(&["01/02/2024"], "--type v=text").gives(&["\"01/02/2024\""]);
    column(&["01/02/2024", "13/02/2024"], "").gives(&["\"2024-02-01\"", "\"2024-02-13\""]);
    read("a.csv", "a,b\n01/02/2024,31.01.2024\n", "").stops(&["--dates"]);
    column(&["01.02.2024"], "").gives(&["\"2024-02-01\""]);
    read("a.csv", "a,b\n1/2/2024,1/13/2024\n", "")
        .gives(&[r#"{"a":"2024-01-02","b":"2024-01-13"}"#]);
}

#[test]
fn flags_override_what_the_cells_say() {
    column(&["1", "NA", "2"], "")
        .gives(&["\"1\"", "\"NA\"", "\"2\""])
        .says("line 3");
    column(&["1", "NA"], "--null NA").gives(&["1", "null"]);
    column(&["1", "2"], "--type v=text").gives(&["\"1\"", "\"2\""]);
    column(&["yes", "0"], "--type v=boolean").gives(&["true", "false"]);
    column(&["[1, 2]"], "--type v=json").gives(&["[1,2]"]);
    column(&["1.0", "1.5"], "--type v=integer").stops(&["line 3", "\"1.5\"", "integer"]);
}

#[test]
fn a_point_is_made_of_two_members() {
    let point = "--point at=x,y";

    read(
        "a.csv",
        "x;y\n8,54;47,37\n;\n1;\n",
        &format!("{point} --rejects r"),
    )
    .stops(&["line 4", "\"y\"", "latitude"]);
    read("a.csv", "n;x;y\na;8,54;47,37\nb;;\n", point).gives(&[
        r#"{"n":"a","x":8.54,"y":47.37,"at":{"type":"Point","coordinates":[8.54,47.37]}}"#,
        r#"{"n":"b","x":null,"y":null,"at":null}"#,
    ]);
    read("a", r#"{"x":"1.5","y":2}"#, point)
        .gives(&[r#"{"x":"1.5","y":2,"at":{"type":"Point","coordinates":[1.5,2]}}"#]);
    read("a", r#"{"x":40,"y":-120}"#, point).stops(&["-90 to 90", "LON,LAT"]);
    read("a", r#"{"lon":1}"#, point).says("no row has either");
}
