//! The codes that a partial match can have, and how to skip to the next of them.

use crate::kinds::hashing::Bucket;

/// What a query knows of one field's bits.
pub(super) struct Known<'a> {
    /// The field's bits in a code.
    pub mask: u64,
    /// The values that they may have, ascending.
    pub choices: &'a [u64],
}

/// The codes that have one of the choices of each known field. Combinations are never listed, so
/// `$in` on several fields costs the sum of its lengths and not their product.
pub(super) struct Pattern<'a>(pub Vec<Known<'a>>);

impl Pattern<'_> {
    #[inline]
    pub fn admits(&self, code: u64) -> bool {
        (self.0.iter()).all(|known| known.choices.binary_search(&(code & known.mask)).is_ok())
    }

    /// Its least code in a bucket.
    pub fn least_in(&self, bucket: Bucket) -> Option<u64> {
        self.0.iter().try_fold(bucket.first, |code, known| {
            let (first, last) = (bucket.first & known.mask, bucket.last() & known.mask);
            let choice = known
                .choices
                .get(known.choices.partition_point(|&it| it < first))?;
            (*choice <= last).then_some(code | choice)
        })
    }

    /// Its least code that is at least `from`. Each bucket tried is wider than the one before.
    pub fn least_from(&self, mut from: u64) -> Option<u64> {
        loop {
            let bucket = Bucket::widest_at(from);
            match self.least_in(bucket) {
                Some(code) => return Some(code),
                None => from = bucket.end()?,
            }
        }
    }
}
