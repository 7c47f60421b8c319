//! A Bloom filter over the hashes of a few thousand keys.
//!
//! The `bloomfilter` crate's bytes begin with its version, 1, which tells them from those of lines.
//!
//! Its layout is in `docs/formats/tree.md`.

use std::borrow::Cow;

use bloomfilter::Bloom;
use twox_hash::XxHash3_64;

use super::Lines;
use crate::codec::Malformed;
use crate::{Error, ErrorKind, Result};

const LINES: u8 = 0;
const SEED: &[u8; 32] = b"terrace: partitioned key filters";
const MOST_PROBES: u32 = 64;

pub(super) const IMPOSSIBLE: Malformed = Malformed("a Bloom filter has an impossible shape");

/// The hash by which filters know a key. Compute it once to ask many trees.
#[derive(Clone, Copy, Debug)]
pub struct KeyHash(pub(super) u64);

impl KeyHash {
    /// Hashes a key, with XXH3.
    #[inline]
    pub fn of(key: &[u8]) -> Self {
        Self(XxHash3_64::oneshot(key))
    }
}

/// Where a Bloom filter puts the bits of a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FilterKind {
    /// In one line of the processor's cache. It is the faster where keys are asked for in no order.
    #[default]
    Local,
    /// Anywhere. It gives fewer false matches, and suits a [`TreeProber`](crate::tree::TreeProber),
    /// which asks one filter many times in a row.
    Spread,
}

#[derive(Clone)]
pub(crate) enum Filter {
    Local(Lines),
    Spread(Box<Bloom<u64>>),
}

impl Filter {
    pub fn build(kind: FilterKind, hashes: &[KeyHash], bits_per_key: u32) -> Result<Self> {
        let (keys, bits_per_key) = (hashes.len().max(1), bits_per_key.clamp(1, MOST_PROBES));

        Ok(match kind {
            FilterKind::Local => {
                let mut lines = Lines::new(keys, bits_per_key);
                hashes.iter().for_each(|&hash| lines.add(hash));
                Self::Local(lines)
            }
            FilterKind::Spread => {
                let bytes = (keys * bits_per_key as usize).div_ceil(8);
                let mut bloom = Bloom::new_with_seed(bytes, keys, SEED)
                    .map_err(|cause| Error::new(ErrorKind::Bug, cause))?;
                hashes.iter().for_each(|hash| bloom.set(&hash.0));
                Self::Spread(bloom.into())
            }
        })
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        if let [LINES, lines @ ..] = bytes {
            return Lines::decode(lines).map(Self::Local);
        }

        let bloom = Bloom::from_slice(bytes).map_err(Malformed)?;
        let bits = bloom.len();

        // The crate would divide by zero, or probe for minutes.
        if bits == 0 || bloom.number_of_hash_functions() > MOST_PROBES {
            return Err(IMPOSSIBLE);
        }

        Ok(Self::Spread(bloom.into()))
    }

    pub fn encode(&self) -> Cow<'_, [u8]> {
        match self {
            Self::Local(lines) => {
                let mut bytes = vec![LINES];
                lines.encode(&mut bytes);
                bytes.into()
            }
            Self::Spread(bloom) => bloom.as_slice().into(),
        }
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Local(lines) => lines.bytes(),
            Self::Spread(bloom) => bloom.as_slice().len(),
        }
    }

    /// Has what [`may_hold`](Self::may_hold) will read fetched, if that is known.
    #[inline]
    pub fn prefetch(&self, hash: KeyHash) {
        if let Self::Local(lines) = self {
            lines.prefetch(hash);
        }
    }

    #[inline]
    pub fn may_hold(&self, hash: KeyHash) -> bool {
        match self {
            Self::Local(lines) => lines.may_hold(hash),
            Self::Spread(bloom) => bloom.check(&hash.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_filter_holds_its_keys_and_few_others() {
        let hashes: Vec<_> = (0..104_000u32)
            .map(|n| KeyHash::of(&n.to_be_bytes()))
            .collect();
        let (held, others) = hashes.split_at(4000);

        for (kind, bits, most_false) in [
            (FilterKind::Local, 10, 1200),
            (FilterKind::Local, 16, 130),
            (FilterKind::Spread, 10, 1000),
            (FilterKind::Spread, 16, 70),
        ] {
            let filter = Filter::build(kind, held, bits).unwrap();
            let filter = Filter::decode(&filter.encode()).unwrap();
            let false_matches = others.iter().filter(|&&hash| filter.may_hold(hash)).count();

            assert!(held.iter().all(|&hash| filter.may_hold(hash)));
            assert!(
                false_matches < most_false,
                "{kind:?}, {bits}: {false_matches}"
            );
        }
    }

    #[test]
    fn lines_of_an_impossible_shape_are_refused() {
        let stored = |probes, bytes| [vec![LINES, probes], vec![0; bytes]].concat();

        assert!(Filter::decode(&stored(6, 128)).is_ok());
        for bytes in [
            vec![LINES],
            stored(6, 0),
            stored(6, 100),
            stored(0, 64),
            stored(99, 64),
        ] {
            assert!(Filter::decode(&bytes).is_err(), "{bytes:?}");
        }
    }
}
