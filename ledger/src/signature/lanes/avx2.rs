//! Products with AVX2, which multiplies the low 32 bits of a lane. A number has ten limbs, of 26 and 25 bits in turn.
//!
//! - The largest factor is `19 × 3.01 × 2^26`, below `2^32`.
//! - The largest column of a product is `124.5 × 2^52 × 3.01²`, below `2^63`.

use std::arch::x86_64::{
    __m256i, _mm256_add_epi64 as add, _mm256_mul_epu32 as mul, _mm256_mullo_epi32, _mm256_set1_epi32,
    _mm256_setzero_si256 as zero,
};

use fearless_simd::{Avx2, kernel};

use super::field::{Cpu, each_limb, take_carry, times_19};

type Limbs = [__m256i; 10];

impl Cpu for Avx2 {
    type Limbs = Limbs;
    const LIMBS: usize = 10;
    const MULTIPLIES_SUMS: bool = true;

    #[inline(always)]
    fn filled(limb: __m256i) -> Limbs {
        [limb; 10]
    }

    #[inline(always)]
    fn product(self, a: &Limbs, b: &Limbs) -> Limbs {
        kernel!(
            fn call(_cpu: Avx2, a: &Limbs, b: &Limbs) -> Limbs {
                product(a, b)
            }
        );
        call(self, a, b)
    }

    #[inline(always)]
    fn square_both(self, both: [&mut Limbs; 2], times: usize) {
        kernel!(
            fn call(_cpu: Avx2, a: &mut Limbs, b: &mut Limbs, times: usize) {
                for _ in 0..times {
                    square(a);
                    square(b);
                }
            }
        );
        let [a, b] = both;
        call(self, a, b, times);
    }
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
fn carried(mut limbs: Limbs) -> Limbs {
    each_limb!(limb => {
        let carry = take_carry::<Avx2>(&mut limbs, limb);
        limbs[(limb + 1) % 10] = add(limbs[(limb + 1) % 10], if limb == 9 { times_19(carry) } else { carry });
    }; 0 5 1 6 2 7 3 8 4 9 5 0);
    limbs
}

// Inlined, the compiler loses sight of the factors having 32 bits, and multiplies three times for each.
#[inline(never)]
#[target_feature(enable = "avx2")]
fn product(a: &Limbs, b: &Limbs) -> Limbs {
    let mut columns = [zero(); 10];
    each_limb!(j in Avx2 => {
        let factors = [b[j], scaled(b[j], 19)];
        each_limb!(i in Avx2 => {
            // Two odd limbs each start half a bit late.
            let own = if i % 2 == 1 && j % 2 == 1 { add(a[i], a[i]) } else { a[i] };
            columns[(i + j) % 10] = add(columns[(i + j) % 10], mul(own, factors[(i + j) / 10]));
        });
    });
    carried(columns)
}

/// Each product of two different limbs is taken once, and doubled.
#[inline(never)]
#[target_feature(enable = "avx2")]
fn square(a: &mut Limbs) {
    let mut columns = [zero(); 10];
    each_limb!(j in Avx2 => {
        let both_odd = |i: usize| if i % 2 == 1 && j % 2 == 1 { 2 } else { 1 };
        each_limb!(i in Avx2 => if i <= j {
            let own = if i < j { add(a[i], a[i]) } else { a[i] };
            let factor = scaled(a[j], both_odd(i) * if i + j >= 10 { 19 } else { 1 });
            columns[(i + j) % 10] = add(columns[(i + j) % 10], mul(own, factor));
        });
    });
    *a = carried(columns);
}
