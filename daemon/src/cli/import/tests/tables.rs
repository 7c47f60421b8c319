//! The outline of a table: its separator, its quotes, its header and its rows.

use super::read;

const CLEAN: &str = "id,town,price\n1,Zürich,1.5\n2,Besançon,20\n";
const ROWS: &[&str] = &[
    r#"{"id":1,"town":"Zürich","price":1.5}"#,
    r#"{"id":2,"town":"Besançon","price":20}"#,
];

#[test]
fn a_byte_order_mark_is_no_part_of_the_first_name() {
    let marked = format!("\u{FEFF}{CLEAN}");
    let wide = Vec::from_iter(marked.encode_utf16().flat_map(u16::to_le_bytes));

    read("a.csv", &marked, "--key id").gives(ROWS);
    read("a.csv", wide, "--key id").gives(ROWS);
    read("a.csv", marked.replace("id", "\"id\""), "--key id").gives(ROWS);
}

#[test]
fn any_usual_separator_is_found_and_said() {
    let semicolons = CLEAN.replace(',', ";").replace('.', ",");

    read("a.csv", &semicolons, "")
        .gives(ROWS)
        .says("semicolons")
        .says("decimal comma");
    read("a.csv", format!("sep=;\r\n{semicolons}"), "").gives(ROWS);
    read("a.csv", CLEAN.replace(',', "\t"), "")
        .gives(ROWS)
        .says("tabs");
    read("a", CLEAN.replace(',', "|"), "").gives(ROWS);
    read("a.tsv", CLEAN, "").gives(ROWS);
    read("a", CLEAN.replace(',', ":"), "--separator :").gives(ROWS);

    read("a.csv", "a,b;c\nd,e;f\n", "").stops(&["line 1", "commas", "semicolons", "--separator"]);
    read("a.csv", "a,b;c\nd,e;f\n", "--separator ';'").gives(&[r#"{"a,b":"d,e","c":"f"}"#]);
}

#[test]
fn line_ends_blank_rows_and_padding_change_nothing() {
    let forms = [
        CLEAN.trim_end().to_owned(),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\n") + "\u{1A}",
        CLEAN.replace('\n', "\n  \n,,\n"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace("5\n", "5,\n").replace("0\n", "0,\n"),
        CLEAN.replace(',', " , "),
        format!("\n\n{CLEAN}"),
    ];

    for form in forms {
        read("a.csv", form, "").gives(ROWS);
    }
    read("a.csv", "a,b\n x ,\" y \"\n", "")
        .gives(&[r#"{"a":"x","b":" y "}"#])
        .says("--keep-spaces");
    read("a.csv", "a,b\n x , 1\n", "--keep-spaces").gives(&[r#"{"a":" x ","b":1}"#]);
}

#[test]
fn windows_1252_is_told_even_by_a_last_letter() {
    read("a.csv", b"a,b\n1,caf\xE9\n", "")
        .gives(&[r#"{"a":1,"b":"café"}"#])
        .says("Windows-1252");
    read("a.csv", b"a\n\xFCx\nJOS\xC9\x92S\n", "").gives(&[r#"{"a":"üx"}"#, r#"{"a":"JOSÉ’S"}"#]);
    read("a.csv", b"a\n\xFCx\n\xC3\xA9\n", "").stops(&["line 3", "is UTF-8"]);
    read("a.csv", b"a,b\n1,\x95\x5C\n", "--encoding shift_jis").gives(&[r#"{"a":1,"b":"表"}"#]);
    read("a.csv", b"a,b\n1,\xC3\xA9\n2,\xE9x\n", "").stops(&["line 3", "--encoding"]);
    read("a.csv", b"a,b\n1,x\n2,\x95\n", "--encoding shift_jis").stops(&["line 3", "Shift_JIS"]);
}

#[test]
fn quotes_hold_separators_quotes_and_line_breaks() {
    let text = "a,b\n1,\"x, \"\"y\"\"\r\n\nz\"\n2,5\" nail\n3,4,5\n";
    let outcome = read("a.csv", text, "--rejects r");

    assert_eq!(
        outcome.documents,
        [
            r#"{"a":1,"b":"x, \"y\"\r\n\nz"}"#,
            r#"{"a":2,"b":"5\" nail"}"#
        ]
    );
    outcome.stops(&["line 6", "3 cells"]);

    read("a.tsv", "a\tb\n1\t\"Hi\" he said\n", "").gives(&[r#"{"a":1,"b":"\"Hi\" he said"}"#]);
    read("a.csv", "a,b\n1,\"x\\\"y\"\n", "").stops(&["line 2", "--quotes backslash"]);
    read("a.csv", "a,b\n1,\"x\\\"y\\\\\"\n", "--quotes backslash")
        .gives(&[r#"{"a":1,"b":"x\"y\\"}"#]);
}

#[test]
fn a_stray_quote_takes_no_other_row_with_it() {
    for last in ["4,\"w\"", "4,w"] {
        let text = format!("a,b\n1,\"x\n2,y\n3,z\n{last}\n");
        read("a.csv", &text, "").stops(&["line 2", "quote"]);

        let outcome = read("a.csv", &text, "--rejects r");
        assert_eq!(
            (outcome.documents.len(), &*outcome.faults[0].1),
            (3, "1,\"x")
        );
    }

    read("a.csv", "a,b\n1,\"x\n2,y\"\n", "").says("joined by stray quotes");
}

#[test]
fn a_repeated_or_empty_name_is_refused_until_others_are_given() {
    read("a.csv", "id,name,name\n1,a,b\n", "").stops(&[
        "line 1",
        "2 and 3",
        "\"name\"",
        "--columns",
    ]);
    read("a.csv", "id,,name\n1,a,b\n", "").stops(&["column 2", "empty", "--columns"]);
    read("a.csv", "id,,name\nx,a,b\ny,c,d\n", "").stops(&["column 2", "empty"]);
    read("a.csv", ",name\n0,a\n1,b\n", "").stops(&["column 1", "empty"]);

    read("a.csv", "id,,id\n1,a,b\n", "--columns id,x,y").gives(&[r#"{"id":1,"x":"a","y":"b"}"#]);
    read("a.csv", "id,,name\n1,,b\n", "").gives(&[r#"{"id":1,"name":"b"}"#]);
    read("a.csv", CLEAN, "--key ID").stops(&["\"ID\"", "\"id\", \"town\""]);
    read("a.csv", CLEAN, "--type zip=text").stops(&["\"zip\"", "--type"]);
}

#[test]
fn what_stands_above_the_header_is_left_out_and_said() {
    let titles = [
        "Sales\n",
        "Sales,,\n\n",
        "# made by a script\n# at night\n",
        "Report:,Sales\nDate:,2024-01-31\n\n",
        "# made at night, by a script, for Ann\n",
    ];
    for title in titles {
        read("a.csv", format!("{title}{CLEAN}"), "")
            .gives(ROWS)
            .says("left out as a title");
    }

    read("a.csv", "Towns\n\na,b\nx,y\n", "").gives(&[r#"{"a":"x","b":"y"}"#]);
    read("a.csv", "Towns\n\ntown,2023,2024\nx,1,2\n", "")
        .gives(&[r#"{"town":"x","2023":1,"2024":2}"#]);
    read(
        "a.csv",
        format!("\"open\nx,y,z\n{CLEAN}"),
        "--header-line 3",
    )
    .gives(ROWS);
}

#[test]
fn no_row_of_data_is_taken_for_a_title() {
    let parted = "name,dept,2023\nAnn,x,1\n\nDi,y,pending\nEd,y,5\nFlo,y,6\n";
    assert_eq!(read("a.csv", parted, "").documents.len(), 4);

    let unnamed = [
        "\"\",name,score\nMazda,Ann,NA\nFiat,Bob,3\nKia,Cy,4\n",
        "name,city,\nAnn,Rome,\nCy,Bern,late\nDi,Graz,1\nEd,Ulm,2\n",
        &format!("Who,,What\n{CLEAN}"),
    ];
    for text in unnamed {
        read("a.csv", text, "").stops(&["empty", "--header-line"]);
    }
    read("a.csv", "1,Ann,NA\n2,Bob,3\n3,Cy,4\n", "").stops(&["looks like data"]);
}

#[test]
fn a_row_of_empty_cells_is_kept_or_counted() {
    read("a.csv", "a\n\"\"\n\nx\n", "").gives(&[r#"{"a":null}"#, r#"{"a":"x"}"#]);
    read("a.csv", "a,b\n,\n\n", "")
        .gives(&[])
        .says("1 row, from line 2");
    read("a.csv", "a,b\n,\n\n", "--all-rows").gives(&[r#"{"a":null,"b":null}"#]);
}

#[test]
fn names_may_start_like_markup_or_json() {
    read("a.csv", "<A>,<B>\nx,1\n", "").gives(&[r#"{"<A>":"x","<B>":1}"#]);
    read("a.csv", "[1] a,b\nx,1\n", "").gives(&[r#"{"[1] a":"x","b":1}"#]);
}

#[test]
fn a_header_that_cannot_be_told_is_asked_for() {
    let names = "name\nSmith, J\nDoe, K\n";
    read("a.csv", names, "").stops(&["line 1", "--header-line", "--separator none"]);
    read("a.csv", names, "--separator none")
        .gives(&[r#"{"name":"Smith, J"}"#, r#"{"name":"Doe, K"}"#]);

    let bare = CLEAN.split_once('\n').unwrap().1;
    read("a.csv", bare, "").stops(&["line 1", "looks like data", "--header-line 0"]);
    read("a.csv", bare, "--header-line 0 --columns id,town,price").gives(ROWS);
}

#[test]
fn units_totals_and_a_second_header_are_not_taken_for_data() {
    let units = CLEAN.replacen('\n', "\n,,EUR\n", 1);
    let totals = format!("{CLEAN},Total,21.5\n");

    for (text, line) in [(&units, "line 2"), (&totals, "line 4")] {
        read("a.csv", text, "").stops(&[line, "--all-rows"]);
        assert_eq!(read("a.csv", text, "--rejects r").documents, ROWS);
        assert_eq!(read("a.csv", text, "--all-rows").documents.len(), 3);
    }

    assert_eq!(
        read("a.csv", "firm,n\nShell,1\nBP,2\nTotal,7\n", "")
            .documents
            .len(),
        3
    );
    read("a.csv", CLEAN.repeat(2), "")
        .gives(&ROWS.repeat(2))
        .says("the header again");
}

#[test]
fn a_row_of_another_width_is_a_bad_row() {
    read("a.csv", format!("{CLEAN}3,Smith, J,\n"), "").stops(&["line 4", "4 cells", "3 columns"]);
    read("a.csv", format!("{CLEAN}3,Ber"), "").stops(&["line 4", "2 cells", "--pad-rows"]);
    read("a.csv", "a,b,c\n1,x\n", "--pad-rows").gives(&[r#"{"a":1,"b":"x","c":null}"#]);

    for nothing in ["", "\n \n", ",,\n", "a,b\n"] {
        read("a.csv", nothing, "").gives(&[]);
    }
}

#[test]
fn every_row_of_a_mangled_table_is_a_document_or_a_fault() {
    let mut random = fastrand::Rng::with_seed(8);

    for _ in 0..300 {
        let mut cell = || {
            String::from_iter(
                (0..random.usize(..4)).map(|_| *random.choice(&['x', ',', '"', ' ', '1']).unwrap()),
            )
        };
        let rows = String::from_iter((0..20).map(|id| format!("r{id}r,{},{}\n", cell(), cell())));
        let outcome = read(
            "a.csv",
            format!("id,a,b\n{rows}"),
            "--rejects r --header-line 1 --separator , --decimal point",
        );

        let kept =
            outcome.documents.concat() + &String::from_iter(outcome.faults.iter().map(|it| &*it.1));
        for id in 0..20 {
            assert_eq!(
                kept.matches(&format!("r{id}r")).count(),
                1,
                "{rows}{outcome:#?}"
            );
        }
    }
}
