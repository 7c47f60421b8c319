//! Reads a number as people write it, and writes it as JSON with the same digits.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// What a number's spelling says of whether it is meant as one.
#[derive(Clone, Copy, Default)]
pub(super) struct Spelling {
    /// As `007`.
    pub is_padded: bool,
    /// Codes look like this too: `1E5`, `+4930123`, `123 456 789`, `192.168.100.200`.
    pub is_doubtful: bool,
    /// Only numbers do: it has a fraction, a minus or a signed exponent.
    pub is_telling: bool,
    pub has_fraction: bool,
    pub is_grouped: bool,
}

impl Mark {
    pub const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    /// Itself, and what parts the thousands.
    fn characters(self) -> (char, char) {
        match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        }
    }
}

/// Appends the number to `out`. Without one, what it has appended is of no use.
pub(super) fn read(cell: &str, mark: Mark, out: &mut Vec<u8>) -> Option<Spelling> {
    let (mark, thousands) = mark.characters();
    let (mut spelling, start) = (Spelling::default(), out.len());
    let mut rest = cell;

    if let Some(after) = rest.strip_prefix(['-', '\u{2212}']) {
        (rest, spelling.is_telling) = (after, true);
        out.push(b'-');
    } else if let Some(after) = rest.strip_prefix('+') {
        (rest, spelling.is_doubtful) = (after, true);
    }

    let whole = take_digits(&mut rest);
    let significant = whole.trim_start_matches('0');
    spelling.is_padded = whole.len() > 1 && whole.starts_with('0');
    out.extend_from_slice(if significant.is_empty() {
        b"0"
    } else {
        significant.as_bytes()
    });

    let is_group_mark = |it: &char| *it == thousands || " \u{A0}\u{202F}\u{2009}'’".contains(*it);
    if let Some(between) = rest.chars().next().filter(is_group_mark) {
        let groups = take_groups(&mut rest, whole, between, out)?;
        spelling.is_grouped = true;
        spelling.is_doubtful |=
            between == ' ' || (between == '.' && groups == 3 && is_address(cell));
    }

    if let Some(after) = rest.strip_prefix(mark) {
        rest = after;
        let fraction = Some(take_digits(&mut rest)).filter(|it| !it.is_empty())?;
        (spelling.has_fraction, spelling.is_telling) = (true, true);
        out.push(b'.');
        out.extend_from_slice(fraction.as_bytes());
    } else if whole.is_empty() {
        return None;
    }

    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        let mut digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        spelling.is_telling |= digits.len() < exponent.len();
        spelling.is_doubtful = true;
        if take_digits(&mut digits).is_empty() || !digits.is_empty() {
            return None;
        }

        out.extend_from_slice(std::mem::take(&mut rest).as_bytes());
        value(&out[start..]).filter(|it| it.is_finite())?;
    }

    rest.is_empty().then_some(spelling)
}

/// Of what [`read`] has written.
pub(super) fn value(json: &[u8]) -> Option<f64> {
    str::from_utf8(json).ok()?.parse().ok()
}

fn take_digits<'a>(rest: &mut &'a str) -> &'a str {
    let (digits, after) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
    *rest = after;

    digits
}

/// Gives their number.
fn take_groups(rest: &mut &str, first: &str, between: char, out: &mut Vec<u8>) -> Option<usize> {
    if !(1..=3).contains(&first.len()) || first.starts_with('0') {
        return None;
    }

    let mut groups = 0;
    while let Some(after) = rest.strip_prefix(between) {
        *rest = after;
        out.extend_from_slice(
            Some(take_digits(rest))
                .filter(|it| it.len() == 3)?
                .as_bytes(),
        );
        groups += 1;
    }
    Some(groups)
}

fn is_address(cell: &str) -> bool {
    cell.parse::<std::net::Ipv4Addr>().is_ok()
}
