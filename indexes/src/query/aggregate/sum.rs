//! Adds numbers with no rounding until the end, so that their order does not matter.

use crate::json::Number;

/// The least positive double is two to the minus this.
const LEAST_EXPONENT: u32 = 1074;

#[derive(Clone, Default)]
pub(super) struct Sum {
    integers: i128,
    /// The other finite numbers, in fixed point. Each limb weighs 2^64 times the one before, and has
    /// room to put its carries off. There are only those that some number has reached.
    limbs: Vec<i128>,
    first_limb: usize,
    /// Zero, an infinity, or NaN after both.
    infinite: f64,
}

impl Sum {
    #[inline]
    pub fn add(&mut self, number: Number) {
        match (number.as_integer(), number.as_f64()) {
            (Some(integer), _) => self.integers += integer,
            (None, float) if float.is_infinite() => self.infinite += float,
            (None, float) => {
                let (exponent, fraction) = (
                    float.to_bits() >> 52 & 0x7FF,
                    float.to_bits() & ((1 << 52) - 1),
                );
                let mantissa = fraction | u64::from(exponent > 0) << 52;
                self.add_shifted(mantissa, (exponent as u32).saturating_sub(1), float < 0.0);
            }
        }
    }

    /// Adds `magnitude` times 2^`shift` times the least positive double.
    fn add_shifted(&mut self, magnitude: u64, shift: u32, is_negative: bool) {
        let limb = shift as usize / 64;
        if self.limbs.is_empty() {
            self.first_limb = limb;
        }
        if limb < self.first_limb {
            self.limbs.splice(..0, (limb..self.first_limb).map(|_| 0));
            self.first_limb = limb;
        }

        let at = limb - self.first_limb;
        self.limbs.resize(self.limbs.len().max(at + 2), 0);

        let (wide, sign) = (
            u128::from(magnitude) << (shift % 64),
            if is_negative { -1 } else { 1 },
        );
        self.limbs[at] += sign * i128::from(wide as u64);
        self.limbs[at + 1] += sign * (wide >> 64) as i128;
    }

    /// If only integers were added.
    pub fn as_integer(&self) -> Option<i128> {
        (self.limbs.is_empty() && self.infinite == 0.0).then_some(self.integers)
    }

    /// The nearest double.
    pub fn to_f64(&self) -> f64 {
        self.scaled(0)
    }

    /// Finite if all the numbers are, even where their sum is not.
    pub fn mean(&self, count: u64) -> f64 {
        match self.to_f64() {
            sum if sum.is_infinite() => self.scaled(-64) / count as f64 * 2_f64.powi(64),
            sum => sum / count as f64,
        }
    }

    /// The nearest double to the sum times 2^`shift`.
    fn scaled(&self, shift: i64) -> f64 {
        if self.infinite != 0.0 {
            return self.infinite;
        }

        let (mut all, magnitude) = (self.clone(), self.integers.unsigned_abs());
        all.add_shifted(magnitude as u64, LEAST_EXPONENT, self.integers < 0);
        all.add_shifted(
            (magnitude >> 64) as u64,
            LEAST_EXPONENT + 64,
            self.integers < 0,
        );

        match all.digits(1) {
            Some(digits) => round(&digits, all.first_limb, shift),
            None => -round(&all.digits(-1).unwrap_or_default(), all.first_limb, shift),
        }
    }

    /// The limbs times `sign` with their carries made, unless that is negative.
    fn digits(&self, sign: i128) -> Option<Vec<u64>> {
        let mut carry = 0;
        let digits = Vec::from_iter(self.limbs.iter().chain(&[0]).map(|limb| {
            let whole = sign * limb + carry;
            carry = whole >> 64;
            whole as u64
        }));

        (carry == 0).then_some(digits)
    }
}

fn round(digits: &[u64], first_limb: usize, shift: i64) -> f64 {
    let Some(top) = digits.iter().rposition(|&digit| digit != 0) else {
        return 0.0;
    };

    // Two digits have far more bits than a double. One bit stands for all below them.
    let low = top.saturating_sub(1);
    let wide = digits[low..=top]
        .iter()
        .rev()
        .fold(0, |wide, &it| wide << 64 | u128::from(it));
    let rounded = (wide | u128::from(digits[..low].iter().any(|&it| it != 0))) as f64;

    // In halves, since the whole power may be no double.
    let exponent = 64 * (first_limb + low) as i64 - i64::from(LEAST_EXPONENT) + shift;
    let power = |exponent: i64| f64::from_bits(((exponent + 1023) as u64) << 52);
    rounded * power(exponent / 2) * power(exponent - exponent / 2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::generate::seeded;

    fn sum(numbers: &[f64]) -> f64 {
        let mut sum = Sum::default();
        numbers
            .iter()
            .for_each(|&it| sum.add(Number::from_f64(it).unwrap()));

        sum.to_f64()
    }

    #[test]
    fn what_cancels_leaves_no_trace_and_two_numbers_round_as_the_processor_has_them() {
        let (mut rng, _) = seeded();

        for _ in 0..3000 {
            let exponent = rng.u64(..1990);
            let mut near =
                || f64::from_bits(rng.u64(..) & !(0x7FF << 52) | (exponent + rng.u64(..57)) << 52);
            let (a, b, noise) = (near(), near(), f64::from_bits(rng.u64(..0x7FF << 52)));

            let mut numbers = [a, b, noise, -noise, 7.0, -7.0];
            rng.shuffle(&mut numbers);
            assert_eq!(sum(&numbers), a + b, "{numbers:?}");
        }
    }

    #[test]
    fn the_ends_of_the_range_are_right() {
        assert_eq!(sum(&[0.1; 10]), 1.0);
        assert_eq!(sum(&[f64::MAX, f64::MAX, -f64::MAX]), f64::MAX);
        assert_eq!(sum(&[-f64::MAX; 2]), f64::NEG_INFINITY);
        assert_eq!(sum(&[5e-324; 3]), 1.5e-323);
        assert_eq!(sum(&[9007199254740992.0, 1.0, 1e-200]), 9007199254740994.0);
        assert!(sum(&[f64::INFINITY, 1.0, f64::NEG_INFINITY]).is_nan());
    }
}
