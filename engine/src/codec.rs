//! Integers and byte strings as every format writes them.
//!
//! Their layout is in `docs/formats.md`.

/// Stored bytes that do not follow their format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed stored data: {0}")]
pub struct Malformed(pub &'static str);

const CUT_SHORT: Malformed = Malformed("it ends too early");

/// Appends a varint.
#[inline]
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }

    out.push(value as u8);
}

/// Appends a byte string, length first.
#[inline]
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Appends four bytes.
#[inline]
pub fn put_u32(out: &mut Vec<u8>, value: u32) {
    out.extend_from_slice(&value.to_le_bytes());
}

/// Appends eight bytes.
#[inline]
pub fn put_u64(out: &mut Vec<u8>, value: u64) {
    out.extend_from_slice(&value.to_le_bytes());
}

/// The number of leading bytes that two strings have in common.
#[inline]
pub fn shared_prefix(mut a: &[u8], mut b: &[u8]) -> usize {
    let mut shared = 0;

    while let (Some((x, rest_a)), Some((y, rest_b))) =
        (a.split_first_chunk(), b.split_first_chunk())
    {
        let difference = u64::from_le_bytes(*x) ^ u64::from_le_bytes(*y);
        if difference != 0 {
            return shared + difference.trailing_zeros() as usize / 8;
        }

        (a, b) = (rest_a, rest_b);
        shared += 8;
    }

    shared + a.iter().zip(b).take_while(|(x, y)| x == y).count()
}

/// The first eight bytes of a key as a number, so that a smaller number means a smaller key.
#[inline]
pub fn head(key: &[u8]) -> u64 {
    match key.first_chunk() {
        Some(bytes) => u64::from_be_bytes(*bytes),
        None => key
            .iter()
            .zip((0..8).rev())
            .map(|(&byte, place)| u64::from(byte) << (8 * place))
            .sum(),
    }
}

/// Reads values off the front of untrusted bytes.
#[derive(Clone, Copy, Debug)]
pub struct Decoder<'a> {
    bytes: &'a [u8],
}

impl<'a> Decoder<'a> {
    /// Starts at the first of `bytes`.
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes }
    }

    /// The bytes not yet read.
    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.bytes
    }

    /// Whether everything has been read.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Reads exactly `length` bytes.
    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Malformed> {
        self.bytes.split_off(..length).ok_or(CUT_SHORT)
    }

    /// Reads exactly `N` bytes.
    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (head, rest) = self.bytes.split_first_chunk().ok_or(CUT_SHORT)?;
        self.bytes = rest;

        Ok(*head)
    }

    /// Reads one byte.
    #[inline]
    pub fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_le_bytes)
    }

    /// Reads four bytes.
    #[inline]
    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_le_bytes)
    }

    /// Reads eight bytes.
    #[inline]
    pub fn u64(&mut self) -> Result<u64, Malformed> {
        self.array().map(u64::from_le_bytes)
    }

    /// Reads a varint.
    #[inline(always)]
    pub fn varint(&mut self) -> Result<u64, Malformed> {
        let first = self.u8()?;
        if first < 0x80 {
            return Ok(first.into());
        }

        let mut value = u64::from(first & 0x7f);
        for shift in (7..64).step_by(7) {
            let byte = self.u8()?;
            if shift == 63 && byte > 1 {
                break;
            }

            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }

        Err(Malformed("a varint exceeds 64 bits"))
    }

    /// Reads a varint that must fit a narrower type.
    #[inline(always)]
    pub fn varint_as<T: TryFrom<u64>>(&mut self) -> Result<T, Malformed> {
        T::try_from(self.varint()?).map_err(|_| Malformed("a number is out of range"))
    }

    /// Reads a byte string.
    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.varint_as()?;
        self.take(length)
    }

    /// Reads a byte string that must be UTF-8.
    pub fn text(&mut self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.bytes()?).map_err(|_| Malformed("a name is not UTF-8"))
    }

    /// Reads a count and that many items. Each item must take at least one byte, which bounds the
    /// memory that a false count can claim.
    pub fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        let count: usize = self.varint_as()?;
        if count > self.bytes.len() {
            return Err(CUT_SHORT);
        }

        (0..count).map(|_| item(self)).collect()
    }
}

/// Appends a count and that many items, as [`Decoder::list`] reads them.
pub fn put_list<T>(
    out: &mut Vec<u8>,
    items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
    mut item: impl FnMut(T, &mut Vec<u8>),
) {
    let items = items.into_iter();
    put_varint(out, items.len() as u64);
    items.for_each(|next| item(next, out));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_round_trip_at_every_width() {
        for value in (0..64).flat_map(|bit| [1 << bit, (1 << bit) - 1, u64::MAX >> bit]) {
            let mut bytes = Vec::new();
            put_varint(&mut bytes, value);

            assert_eq!(Decoder::new(&bytes).varint(), Ok(value));
            assert!(Decoder::new(&bytes[..bytes.len() - 1]).varint().is_err());
        }
    }

    #[test]
    fn an_overlong_varint_is_refused() {
        let bytes = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x02];

        assert!(Decoder::new(&bytes).varint().is_err());
    }

    #[test]
    fn the_shared_prefix_ends_at_the_first_difference() {
        let a = [7; 21];

        for at in 0..a.len() {
            let mut b = a;
            b[at] = 6;

            assert_eq!(shared_prefix(&a, &b), at);
            assert_eq!(shared_prefix(&a, &a[..at]), at);
        }
    }
}
