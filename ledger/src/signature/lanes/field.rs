//! Arithmetic modulo `p = 2^255 - 19`, on four numbers at once. Its time depends on nothing secret, and need not.
//!
//! Each limb of a number has a 64-bit lane. A limb of a [`Field`] is below 1.01 times its radix, and one of a [`Sum`]
//! below 3.01 times. Each [`Cpu`] says why its products then do not overflow.

use std::arch::x86_64::{
    __m256i, _mm256_add_epi64 as add, _mm256_and_si256 as and, _mm256_blendv_epi8, _mm256_castsi256_pd,
    _mm256_cmpeq_epi64, _mm256_movemask_pd, _mm256_or_si256 as or, _mm256_set1_epi64x as splat,
    _mm256_setr_epi64x, _mm256_setzero_si256 as zero, _mm256_slli_epi64, _mm256_srli_epi64,
    _mm256_srlv_epi64, _mm256_sub_epi64 as sub, _mm256_xor_si256,
};
use std::ops::IndexMut;

/// Proof that the processor has a way to multiply, which sets the size of a limb. All else needs only AVX2.
pub trait Cpu: Copy {
    type Limbs: Copy + IndexMut<usize, Output = __m256i>;
    /// Five or ten.
    const LIMBS: usize;
    /// Whether a factor may have limbs of 3.01 times their radix.
    const MULTIPLIES_SUMS: bool;

    fn filled(limb: __m256i) -> Self::Limbs;
    fn product(self, a: &Self::Limbs, b: &Self::Limbs) -> Self::Limbs;
    /// Squares each again and again. Each step waits for the last, so two go quicker together.
    fn square_both(self, both: [&mut Self::Limbs; 2], times: usize);
}

/// Four numbers. The type says whether their carries have been passed on, so that no sum of sums can be written.
#[derive(Clone, Copy)]
pub struct Lanes<C: Cpu, const CARRIED: bool>(pub C::Limbs, pub C);

pub type Field<C> = Lanes<C, true>;
pub type Sum<C> = Lanes<C, false>;

/// A [`Field`] in five words. A lane holds one limb, or two in its halves.
pub type Words = [__m256i; 5];

/// A truth value for each lane.
#[derive(Clone, Copy)]
pub struct Mask(__m256i);

/// A loop over the limbs that is always unrolled.
macro_rules! each_limb {
    ($index:ident in $cpu:ty => $body:expr) => {{
        each_limb!($index => $body; 0 1 2 3 4);
        if <$cpu>::LIMBS == 10 {
            each_limb!($index => $body; 5 6 7 8 9);
        }
    }};
    ($index:ident => $body:expr; $($value:literal)*) => {{ $({ let $index: usize = $value; $body; })* }};
}
pub(super) use each_limb;

/// The bit at which a limb starts.
#[inline(always)]
const fn start<C: Cpu>(limb: usize) -> usize {
    (255 * limb).div_ceil(C::LIMBS)
}

#[inline(always)]
pub const fn width<C: Cpu>(limb: usize) -> usize {
    start::<C>(limb + 1) - start::<C>(limb)
}

#[inline(always)]
const fn ones<C: Cpu>(limb: usize) -> i64 {
    (1 << width::<C>(limb)) - 1
}

/// Leaves in a limb what fits, and gives the rest.
#[inline]
#[target_feature(enable = "avx2")]
pub fn take_carry<C: Cpu>(limbs: &mut C::Limbs, limb: usize) -> __m256i {
    let carry = _mm256_srlv_epi64(limbs[limb], splat(width::<C>(limb) as i64));
    limbs[limb] = and(limbs[limb], splat(ones::<C>(limb)));
    carry
}

/// `2^255` is 19, so that is what a carry out of the last limb is worth.
#[inline]
#[target_feature(enable = "avx2")]
pub fn times_19(value: __m256i) -> __m256i {
    add(add(value, _mm256_slli_epi64::<1>(value)), _mm256_slli_epi64::<4>(value))
}

impl<C: Cpu, const CARRIED: bool> Lanes<C, CARRIED> {
    #[inline(always)]
    pub fn times<const OTHER: bool>(&self, other: &Lanes<C, OTHER>) -> Field<C> {
        Lanes(self.1.product(&self.0, &other.0), self.1)
    }

    /// Each lane from `other` where the mask is true.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn or_where(mut self, mask: Mask, other: &Self) -> Self {
        each_limb!(i in C => self.0[i] = _mm256_blendv_epi8(self.0[i], other.0[i], mask.0));
        self
    }

    /// No carry is above 3, so each goes only to the next limb.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn carry(&self) -> Field<C> {
        let (mut limbs, mut carry) = (self.0, zero());
        each_limb!(i in C => {
            let next = take_carry::<C>(&mut limbs, i);
            (limbs[i], carry) = (add(limbs[i], carry), next);
        });
        limbs[0] = add(limbs[0], times_19(carry));
        Lanes(limbs, self.1)
    }

    /// The one form of each number that is below `p`.
    #[target_feature(enable = "avx2")]
    fn canonical(&self) -> C::Limbs {
        // It is now below `2p`, and at least `p` exactly if adding 19 carries out of the last limb.
        let mut limbs = self.carry().0;
        let mut excess = splat(19);
        each_limb!(i in C => excess = _mm256_srlv_epi64(add(limbs[i], excess), splat(width::<C>(i) as i64)));
        let mut carry = times_19(excess);
        for limb in 0..C::LIMBS {
            limbs[limb] = add(limbs[limb], carry);
            carry = take_carry::<C>(&mut limbs, limb);
        }
        limbs
    }

    #[target_feature(enable = "avx2")]
    pub fn is_zero(&self) -> Mask {
        let limbs = self.canonical();
        Mask(_mm256_cmpeq_epi64((0..C::LIMBS).fold(zero(), |all, limb| or(all, limbs[limb])), zero()))
    }

    #[target_feature(enable = "avx2")]
    pub fn is_odd(&self) -> Mask {
        Mask(sub(zero(), and(self.canonical()[0], splat(1))))
    }
}

impl<C: Cpu> Field<C> {
    /// Reads the low 255 bits of four little-endian numbers, which may be `p` or more.
    #[target_feature(enable = "avx2")]
    pub fn from_bytes(cpu: C, numbers: [&[u8; 32]; 4]) -> Self {
        let mut limbs = C::filled(zero());
        each_limb!(i in C => {
            let byte = (start::<C>(i) / 8).min(24);
            let read = |lane: usize| {
                let bytes = numbers[lane][byte..].first_chunk().expect("eight bytes are left");
                (u64::from_le_bytes(*bytes) >> (start::<C>(i) - 8 * byte)) as i64 & ones::<C>(i)
            };
            limbs[i] = _mm256_setr_epi64x(read(0), read(1), read(2), read(3));
        });
        Self(limbs, cpu)
    }

    /// The same number in each lane, from its high and its low half.
    #[target_feature(enable = "avx2")]
    pub fn constant(cpu: C, high: u128, low: u128) -> Self {
        let mut bytes = [0; 32];
        bytes.copy_from_slice([low.to_le_bytes(), high.to_le_bytes()].as_flattened());
        Self::from_bytes(cpu, [&bytes; 4])
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn from_words(cpu: C, words: Words) -> Self {
        let mut limbs = C::filled(zero());
        each_limb!(i in C => limbs[i] = match (C::LIMBS, i % 2) {
            (5, _) => words[i % 5],
            (_, 0) => and(words[i / 2], splat(0xffff_ffff)),
            _ => _mm256_srli_epi64::<32>(words[i / 2]),
        });
        Self(limbs, cpu)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn word(&self, at: usize) -> __m256i {
        if C::LIMBS == 5 {
            self.0[at]
        } else {
            or(self.0[2 * at], _mm256_slli_epi64::<32>(self.0[2 * at + 1]))
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn sum(&self, limbs: C::Limbs) -> Sum<C> {
        let sum: Sum<C> = Lanes(limbs, self.1);
        if C::MULTIPLIES_SUMS { sum } else { Lanes(sum.carry().0, self.1) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn plus(&self, other: &Self) -> Sum<C> {
        let mut limbs = self.0;
        each_limb!(i in C => limbs[i] = add(limbs[i], other.0[i]));
        self.sum(limbs)
    }

    /// It adds `2p`, so that no limb is negative.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn minus(&self, other: &Self) -> Sum<C> {
        let mut limbs = self.0;
        each_limb!(i in C => {
            let twice_p = splat(2 * if i == 0 { ones::<C>(i) - 18 } else { ones::<C>(i) });
            limbs[i] = sub(add(limbs[i], twice_p), other.0[i]);
        });
        self.sum(limbs)
    }

    /// Raises each to `(p - 5) / 8`, which is `2^252 - 3`.
    #[target_feature(enable = "avx2")]
    pub fn root_powers(bases: [Self; 2]) -> [Self; 2] {
        // Shifts the exponent left, and adds another.
        let join = |[mut a, mut b]: [Self; 2], bits: usize, low: [Self; 2]| {
            a.1.square_both([&mut a.0, &mut b.0], bits);
            [a.times(&low[0]), b.times(&low[1])]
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
