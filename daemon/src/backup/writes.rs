//! The content of a layer's object.
//!
//! Its layout is in `docs/formats/backup.md`.

use std::io::{self, BufRead, Read, Write};

use terrace_engine::{Effect, MAX_VALUE_BYTES};

pub(super) fn write(out: &mut dyn Write, key: &[u8], effect: Effect<'_>) -> io::Result<()> {
    let value = effect.value();
    let tag = match effect {
        Effect::Put(_) => 0,
        Effect::Delete => 1,
        Effect::Update(_) => 2,
    };
    let [a, b] = u16::try_from(key.len())
        .map_err(io::Error::other)?
        .to_le_bytes();
    let [c, d, e, f] = u32::try_from(value.len())
        .map_err(io::Error::other)?
        .to_le_bytes();

    out.write_all(&[tag, a, b, c, d, e, f])?;
    out.write_all(key)?;
    out.write_all(value)
}

pub(super) fn read(
    content: &mut dyn BufRead,
    mut visit: impl FnMut(&[u8], Effect<'_>) -> io::Result<()>,
) -> io::Result<()> {
    let (mut head, mut bytes) = ([0; 7], Vec::new());

    while !content.fill_buf()?.is_empty() {
        content.read_exact(&mut head)?;
        let [tag, a, b, c, d, e, f] = head;
        let key_length = usize::from(u16::from_le_bytes([a, b]));
        let value_length = u32::from_le_bytes([c, d, e, f]) as usize;
        if value_length > MAX_VALUE_BYTES {
            return Err(io::Error::other("a value is too long"));
        }

        bytes.clear();
        let length = key_length + value_length;
        if content.take(length as u64).read_to_end(&mut bytes)? < length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }

        let (key, value) = bytes.split_at(key_length);
        match tag {
            0 => visit(key, Effect::Put(value))?,
            1 => visit(key, Effect::Delete)?,
            2 => visit(key, Effect::Update(value))?,
            _ => return Err(io::Error::other("a write is of no known kind")),
        }
    }

    Ok(())
}
