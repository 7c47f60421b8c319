//! Parquet as older writers lay it out, and damaged. `ops/checks` has the files of pyarrow.

use std::sync::Arc;

use parquet::data_type::Int32Type;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::read;

/// A file of one column, with these definition and repetition levels.
fn file(schema: &str, values: &[i32], [definitions, repetitions]: [&[i16]; 2]) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(&format!("message m {{ {schema} }}")).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();

    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    (column
        .typed::<Int32Type>()
        .write_batch(values, Some(definitions), Some(repetitions)))
    .unwrap();
    column.close().unwrap();
    group.close().unwrap();

    file.into_inner().unwrap()
}

#[test]
fn each_older_form_of_list_is_an_array() {
    let forms = [
        ("repeated int32 a;", r#"{"a":[1,2]}"#),
        (
            "required group a (LIST) { repeated int32 e; }",
            r#"{"a":[1,2]}"#,
        ),
        (
            "required group a (LIST) { repeated group bag { required int32 e; } }",
            r#"{"a":[1,2]}"#,
        ),
        (
            "required group a (LIST) { repeated group array { required int32 e; } }",
            r#"{"a":[{"e":1},{"e":2}]}"#,
        ),
        (
            "repeated group a { required int32 e; }",
            r#"{"a":[{"e":1},{"e":2}]}"#,
        ),
    ];

    for (schema, first) in forms {
        read("a", file(schema, &[1, 2], [&[1, 1, 0], &[0, 1, 0]]), "")
            .gives(&[first, r#"{"a":[]}"#]);
    }
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    let whole = file("repeated int32 a;", &[1, 2], [&[1, 1, 0], &[0, 1, 0]]);

    for length in 0..whole.len() {
        read("a", &whole[..length], "--format parquet").stops(&["Parquet"]);
    }
}
