//! Products with AVX-512 IFMA, which multiplies the low 52 bits of a lane. A number has five limbs of 51 bits.
//!
//! - A factor must be below `2^52`, so a sum has its carries passed on at once.
//! - A column of a product has at most five low halves and five doubled high ones, so it is below `2^56`. With 19 times
//!   another it is below `2^61`, and its carry is below `2^10`.

use std::arch::x86_64::{
    __m256i, _mm256_add_epi64 as add, _mm256_madd52hi_epu64 as add_high, _mm256_madd52lo_epu64 as add_low,
    _mm256_set1_epi64x as splat, _mm256_setzero_si256 as zero,
};

use fearless_simd::{Avx512, kernel};

use super::field::{Cpu, each_limb, take_carry, times_19};

type Limbs = [__m256i; 5];

impl Cpu for Avx512 {
    type Limbs = Limbs;
    const LIMBS: usize = 5;
    const MULTIPLIES_SUMS: bool = false;

    #[inline(always)]
    fn filled(limb: __m256i) -> Limbs {
        [limb; 5]
    }

    #[inline(always)]
    fn product(self, a: &Limbs, b: &Limbs) -> Limbs {
        product(self, a, b)
    }

    #[inline(always)]
    fn square_both(self, both: [&mut Limbs; 2], times: usize) {
        let [a, b] = both;
        square_both(self, a, b, times);
    }
}

/// A product, from the sums of the low and the high 52 bits of its limbs' products.
#[inline]
#[target_feature(enable = "avx512ifma,avx512vl")]
fn reduced(low: [__m256i; 10], high: [__m256i; 10]) -> Limbs {
    let column = |at: usize| add(low[at], add(high[at], high[at]));
    let (mut limbs, mut carries) = ([zero(); 5], [zero(); 5]);
    each_limb!(i in Avx512 => {
        limbs[i] = add(column(i), times_19(column(i + 5)));
        carries[i] = take_carry::<Avx512>(&mut limbs, i);
    });
    limbs[0] = add_low(limbs[0], carries[4], splat(19));
    each_limb!(i => limbs[i] = add(limbs[i], carries[i - 1]); 1 2 3 4);
    limbs
}

kernel!(
    fn product(_cpu: Avx512, a: &Limbs, b: &Limbs) -> Limbs {
        let (mut low, mut high) = ([zero(); 10], [zero(); 10]);
        each_limb!(j in Avx512 => each_limb!(i in Avx512 => {
            low[i + j] = add_low(low[i + j], a[i], b[j]);
            high[i + j + 1] = add_high(high[i + j + 1], a[i], b[j]);
        }));
        reduced(low, high)
    }
);

/// Each product of two different limbs is taken once, and doubled.
#[inline]
#[target_feature(enable = "avx512ifma,avx512vl")]
fn square(a: Limbs) -> Limbs {
    let (mut low, mut high) = ([zero(); 10], [zero(); 10]);
    each_limb!(j in Avx512 => each_limb!(i in Avx512 => if i < j {
        low[i + j] = add_low(low[i + j], a[i], a[j]);
        high[i + j + 1] = add_high(high[i + j + 1], a[i], a[j]);
    }));
    each_limb!(i in Avx512 => {
        [low[2 * i], low[2 * i + 1], high[2 * i], high[2 * i + 1]] = [
            add_low(add(low[2 * i], low[2 * i]), a[i], a[i]),
            add(low[2 * i + 1], low[2 * i + 1]),
            add(high[2 * i], high[2 * i]),
            add_high(add(high[2 * i + 1], high[2 * i + 1]), a[i], a[i]),
        ];
    });
    reduced(low, high)
}

kernel!(
    fn square_both(_cpu: Avx512, a: &mut Limbs, b: &mut Limbs, times: usize) {
        let mut both = [*a, *b];
        for _ in 0..times {
            for one in &mut both {
                *one = square(*one);
            }
        }
        [*a, *b] = both;
    }
);
