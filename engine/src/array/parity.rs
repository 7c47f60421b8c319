//! The Reed-Solomon code: how parity follows from data, and lost data from what is left.
//!
//! The coefficients are a Cauchy matrix, scaled so that its first row and column are ones. Every
//! square part of such a matrix has an inverse, so any `data` columns of a stripe give the rest.
//! The first parity is a plain exclusive or, and parity over one column is a copy.
//!
//! Its layout is in `docs/formats/striped-file.md`.

use super::galois::{Factor, inverse, multiply};

/// The most disks in an array. Rows and columns must not meet in the field's 256 values.
pub(crate) const MAX_DISKS: usize = 255;

fn coefficient(row: usize, column: usize) -> u8 {
    let cauchy = |row: usize, column: usize| inverse((255 - row as u8) ^ column as u8);
    let scale = multiply(
        cauchy(0, 0),
        inverse(multiply(cauchy(row, 0), cauchy(0, column))),
    );

    multiply(cauchy(row, column), scale)
}

/// The factors that give parity `row` from the `data` columns.
pub(super) fn parity_factors(row: usize, data: usize) -> Vec<Factor> {
    (0..data)
        .map(|column| Factor::new(coefficient(row, column)))
        .collect()
}

/// The factors that give the column `wanted` from the distinct columns `known`, in their order.
///
/// Parity rows count as columns after the `data` ones. It takes exactly `data` known columns.
pub(super) fn rebuild_factors(wanted: usize, known: &[usize], data: usize) -> Option<Vec<Factor>> {
    if known.len() != data {
        return None;
    }

    // How often each data column counts in the wanted one.
    let share = |column: usize| match wanted.checked_sub(data) {
        Some(row) => coefficient(row, column),
        None => u8::from(column == wanted),
    };
    let lost: Vec<usize> = (0..data).filter(|column| !known.contains(column)).collect();
    let rows: Vec<usize> = known
        .iter()
        .filter_map(|column| column.checked_sub(data))
        .collect();

    // Weigh the parity rows so that in their sum each lost column has its share.
    let equations = lost.iter().map(|&column| {
        let terms = rows.iter().map(|&row| coefficient(row, column));
        terms.chain([share(column)]).collect()
    });
    let weights = solve(equations.collect())?;

    let factor = |&column: &usize| {
        let terms =
            rows.iter()
                .zip(&weights)
                .map(|(&row, &weight)| match column.checked_sub(data) {
                    Some(own_row) => weight * u8::from(own_row == row),
                    None => multiply(weight, coefficient(row, column)),
                });

        Factor::new(terms.fold(
            if column < data { share(column) } else { 0 },
            |sum, term| sum ^ term,
        ))
    };

    Some(known.iter().map(factor).collect())
}

/// Gauss-Jordan elimination. Each equation is its coefficients, then its right side.
fn solve(mut equations: Vec<Vec<u8>>) -> Option<Vec<u8>> {
    let size = equations.len();

    for unknown in 0..size {
        let chosen = (unknown..size).find(|&row| equations[row][unknown] != 0)?;
        equations.swap(unknown, chosen);

        let scale = inverse(equations[unknown][unknown]);
        let pivot: Vec<u8> = equations[unknown]
            .iter()
            .map(|&term| multiply(term, scale))
            .collect();
        for equation in &mut equations {
            let times = equation[unknown];
            for (term, &other) in equation.iter_mut().zip(&pivot) {
                *term ^= multiply(times, other);
            }
        }
        equations[unknown] = pivot;
    }

    Some(equations.iter().map(|equation| equation[size]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn combine<'a>(factors: &[Factor], columns: impl Iterator<Item = &'a [u8; 40]>) -> [u8; 40] {
        let mut sum = [0; 40];
        for (factor, column) in factors.iter().zip(columns) {
            factor.add_product(column, &mut sum);
        }
        sum
    }

    /// Stored parity depends on these numbers.
    #[test]
    fn the_matrix_is_pinned() {
        let row = |row| {
            (0..6)
                .map(|column| coefficient(row, column))
                .collect::<Vec<_>>()
        };

        assert_eq!(
            [row(0), row(1), row(2)],
            [
                [1, 1, 1, 1, 1, 1],
                [1, 231, 253, 2, 183, 171],
                [1, 253, 190, 44, 150, 39]
            ]
        );
    }

    #[test]
    fn any_columns_as_many_as_the_data_give_the_rest() {
        let rng = &mut fastrand::Rng::with_seed(1);

        for (data, parity) in [
            (1, 1),
            (1, 5),
            (2, 2),
            (4, 2),
            (5, 1),
            (3, 4),
            (17, 3),
            (200, 55),
        ] {
            let mut columns: Vec<[u8; 40]> = (0..data)
                .map(|_| std::array::from_fn(|_| rng.u8(..)))
                .collect();
            for row in 0..parity {
                columns.push(combine(&parity_factors(row, data), columns.iter()));
            }

            for _ in 0..if data < 100 { 200 } else { 3 } {
                let wanted = rng.usize(..data + parity);
                let mut known: Vec<usize> = (0..data + parity)
                    .filter(|&column| column != wanted)
                    .collect();
                rng.shuffle(&mut known);
                known.truncate(data);

                let factors = rebuild_factors(wanted, &known, data).unwrap();
                let rebuilt = combine(&factors, known.iter().map(|&column| &columns[column]));
                assert_eq!(
                    rebuilt, columns[wanted],
                    "{data}+{parity}: {wanted} from {known:?}"
                );
            }
        }
    }
}
