//! Arithmetic modulo `p = 2^255 - 19`, on four numbers at once. Its time depends on nothing secret, and need not.
//!
//! A number has ten limbs, of 26 and 25 bits in turn, and each limb has a 64-bit lane. Nothing overflows:
//!
//! - A limb of a [`Field`] is below 1.01 times its radix, and one of a [`Sum`] below 3.01 times.
//! - The processor multiplies the low 32 bits of a lane. The largest factor is `19 × 3.01 × 2^26`, below `2^32`.
//! - The largest column of a product is `124.5 × 2^52 × 3.01²`, below `2^63`.

use std::arch::x86_64::{
    __m256i, _mm256_add_epi64 as add, _mm256_and_si256 as and, _mm256_blendv_epi8, _mm256_castsi256_pd,
    _mm256_cmpeq_epi64, _mm256_movemask_pd, _mm256_mul_epu32 as mul, _mm256_mullo_epi32,
    _mm256_or_si256 as or, _mm256_set1_epi32, _mm256_set1_epi64x as splat, _mm256_setr_epi64x,
    _mm256_setzero_si256 as zero, _mm256_slli_epi64, _mm256_srlv_epi64, _mm256_sub_epi64 as sub,
    _mm256_xor_si256,
};

/// Four numbers. The type says whether their carries have been passed on, so that no sum of sums can be written.
#[derive(Clone, Copy)]
pub struct Lanes<const CARRIED: bool>(pub [__m256i; 10]);

pub type Field = Lanes<true>;
pub type Sum = Lanes<false>;

/// A truth value for each lane.
#[derive(Clone, Copy)]
pub struct Mask(__m256i);

/// A loop over the limbs that is always unrolled.
macro_rules! each_limb {
    ($index:ident => $body:expr) => { each_limb!($index => $body; 0 1 2 3 4 5 6 7 8 9) };
    ($index:ident => $body:expr; $($value:literal)*) => {{ $({ let $index: usize = $value; $body; })* }};
}

const fn width(limb: usize) -> usize {
    26 - limb % 2
}

const fn ones(limb: usize) -> i64 {
    (1 << width(limb)) - 1
}

/// Leaves in a limb what fits, and gives the rest.
#[inline]
#[target_feature(enable = "avx2")]
fn take_carry(limbs: &mut [__m256i; 10], limb: usize) -> __m256i {
    let carry = _mm256_srlv_epi64(limbs[limb], splat(width(limb) as i64));
    limbs[limb] = and(limbs[limb], splat(ones(limb)));
    carry
}

/// `2^255` is 19, so that is what a carry out of the last limb is worth.
#[inline]
#[target_feature(enable = "avx2")]
fn times_19(value: __m256i) -> __m256i {
    add(add(value, _mm256_slli_epi64::<1>(value)), _mm256_slli_epi64::<4>(value))
}

/// Only for use as a factor, since the high half of each lane is left undefined.
#[inline]
#[target_feature(enable = "avx2")]
fn scaled(limb: __m256i, by: i32) -> __m256i {
    _mm256_mullo_epi32(limb, _mm256_set1_epi32(by))
}

/// Takes limbs below `2^63`. Two chains of carries run side by side.
#[inline]
#[target_feature(enable = "avx2")]
fn carried(mut limbs: [__m256i; 10]) -> Field {
    each_limb!(limb => {
        let carry = take_carry(&mut limbs, limb);
        limbs[(limb + 1) % 10] = add(limbs[(limb + 1) % 10], if limb == 9 { times_19(carry) } else { carry });
    }; 0 5 1 6 2 7 3 8 4 9 5 0);
    Lanes(limbs)
}

impl<const CARRIED: bool> Lanes<CARRIED> {
    // Inlined, the compiler loses sight of the factors having 32 bits, and multiplies three times for each.
    #[inline(never)]
    #[target_feature(enable = "avx2")]
    pub fn times<const OTHER: bool>(&self, other: &Lanes<OTHER>) -> Field {
        let mut columns = [zero(); 10];
        each_limb!(j => {
            let factors = [other.0[j], scaled(other.0[j], 19)];
            each_limb!(i => {
                // Two odd limbs each start half a bit late.
                let own = if i % 2 == 1 && j % 2 == 1 { add(self.0[i], self.0[i]) } else { self.0[i] };
                columns[(i + j) % 10] = add(columns[(i + j) % 10], mul(own, factors[(i + j) / 10]));
            });
        });
        carried(columns)
    }

    /// Each lane from `other` where the mask is true.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn or_where(mut self, mask: Mask, other: &Self) -> Self {
        each_limb!(i => self.0[i] = _mm256_blendv_epi8(self.0[i], other.0[i], mask.0));
        self
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn carry(&self) -> Field {
        carried(self.0)
    }

    /// The one form of each number that is below `p`.
    #[target_feature(enable = "avx2")]
    fn canonical(&self) -> [__m256i; 10] {
        // It is now below `2p`, and at least `p` exactly if adding 19 carries out of the last limb.
        let Lanes(mut limbs) = self.carry();
        let mut excess = splat(19);
        each_limb!(i => excess = _mm256_srlv_epi64(add(limbs[i], excess), splat(width(i) as i64)));
        let mut carry = times_19(excess);
        for limb in 0..10 {
            limbs[limb] = add(limbs[limb], carry);
            carry = take_carry(&mut limbs, limb);
        }
        limbs
    }

    #[target_feature(enable = "avx2")]
    pub fn is_zero(&self) -> Mask {
        Mask(_mm256_cmpeq_epi64(self.canonical().into_iter().fold(zero(), |all, limb| or(all, limb)), zero()))
    }

    #[target_feature(enable = "avx2")]
    pub fn is_odd(&self) -> Mask {
        Mask(sub(zero(), and(self.canonical()[0], splat(1))))
    }
}

impl Field {
    /// Reads the low 255 bits of four little-endian numbers, which may be `p` or more.
    #[target_feature(enable = "avx2")]
    pub fn from_bytes(numbers: [&[u8; 32]; 4]) -> Self {
        let mut limbs = [zero(); 10];
        each_limb!(i => {
            let bit = (51 * i).div_ceil(2);
            let read = |lane: usize| {
                let bytes = numbers[lane][bit / 8..].first_chunk().expect("the last limb starts in byte 28");
                i64::from(u32::from_le_bytes(*bytes) >> (bit % 8)) & ones(i)
            };
            limbs[i] = _mm256_setr_epi64x(read(0), read(1), read(2), read(3));
        });
        Self(limbs)
    }

    /// The same number in each lane, from its high and its low half.
    #[target_feature(enable = "avx2")]
    pub fn constant(high: u128, low: u128) -> Self {
        let mut bytes = [0; 32];
        bytes.copy_from_slice([low.to_le_bytes(), high.to_le_bytes()].as_flattened());
        Self::from_bytes([&bytes; 4])
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn plus(&self, other: &Self) -> Sum {
        let mut limbs = self.0;
        each_limb!(i => limbs[i] = add(limbs[i], other.0[i]));
        Lanes(limbs)
    }

    /// It adds `2p`, so that no limb is negative.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn minus(&self, other: &Self) -> Sum {
        let mut limbs = self.0;
        each_limb!(i => {
            let twice_p = splat(2 * if i == 0 { ones(i) - 18 } else { ones(i) });
            limbs[i] = sub(add(limbs[i], twice_p), other.0[i]);
        });
        Lanes(limbs)
    }

    /// As [`Lanes::times`], with each product of two different limbs taken once and doubled.
    #[inline(never)]
    #[target_feature(enable = "avx2")]
    pub fn square(&mut self) {
        let mut columns = [zero(); 10];
        each_limb!(j => {
            let both_odd = |i: usize| if i % 2 == 1 && j % 2 == 1 { 2 } else { 1 };
            each_limb!(i => if i <= j {
                let own = if i < j { add(self.0[i], self.0[i]) } else { self.0[i] };
                let factor = scaled(self.0[j], both_odd(i) * if i + j >= 10 { 19 } else { 1 });
                columns[(i + j) % 10] = add(columns[(i + j) % 10], mul(own, factor));
            });
        });
        *self = carried(columns);
    }

    /// Raises each to `(p - 5) / 8`, which is `2^252 - 3`. Each step waits for the last, so two go quicker together.
    #[target_feature(enable = "avx2")]
    pub fn root_powers(bases: [Self; 2]) -> [Self; 2] {
        // Shifts the exponent left, and adds another.
        let join = |mut high: [Self; 2], bits: usize, low: [Self; 2]| {
            for _ in 0..bits {
                high[0].square();
                high[1].square();
            }
            [high[0].times(&low[0]), high[1].times(&low[1])]
        };
        // Each is named for the number of ones in its exponent.
        let ones_2 = join(bases, 1, bases);
        let ones_5 = join(join(ones_2, 2, ones_2), 1, bases);
        let ones_10 = join(ones_5, 5, ones_5);
        let ones_25 = join(join(ones_10, 10, ones_10), 5, ones_5);
        let ones_50 = join(ones_25, 25, ones_25);
        let ones_125 = join(join(ones_50, 50, ones_50), 25, ones_25);
        join(join(ones_125, 125, ones_125), 2, bases)
    }
}

impl Mask {
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn new([a, b, c, d]: [bool; 4]) -> Self {
        Self(_mm256_setr_epi64x(-i64::from(a), -i64::from(b), -i64::from(c), -i64::from(d)))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn differs(self, other: Self) -> Self {
        Self(_mm256_xor_si256(self.0, other.0))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn lanes(self) -> [bool; 4] {
        let bits = _mm256_movemask_pd(_mm256_castsi256_pd(self.0));
        [1, 2, 4, 8].map(|lane| bits & lane != 0)
    }
}
