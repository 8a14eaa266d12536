//! Four points of Ed25519 at once. Addition is that of Hisil, Wong, Carter and Dawson (2008), which has no exceptions.

use std::arch::x86_64::{
    __m256i, _mm256_extract_epi64, _mm256_permute2x128_si256, _mm256_set1_epi64x as splat,
    _mm256_unpackhi_epi64, _mm256_unpacklo_epi64,
};

use super::field::{Cpu, Field, Mask, Words};

/// The constants of the curve `-x² + y² = 1 + d·x²·y²`, in each lane.
pub struct Curve<C: Cpu> {
    cpu: C,
    zero: Field<C>,
    one: Field<C>,
    half: Field<C>,
    d: Field<C>,
    twice_d: Field<C>,
    root_of_minus_one: Field<C>,
}

/// The extended coordinates `X`, `Y`, `Z` and `T` of four points.
#[derive(Clone, Copy)]
pub struct Points<C: Cpu>([Field<C>; 4]);

/// One of those points, with a coordinate in each lane.
#[derive(Clone, Copy)]
pub struct Packed(Words);

/// One decoded point, in the form that is quickest to add: the words of `(y + x) / 2`, `(y - x) / 2` and `d·x·y`.
#[derive(Clone, Copy, Default)]
pub struct Addend([[i64; 5]; 3]);

/// What an encoding stands for.
#[derive(Clone, Copy, Default)]
pub struct Decoded {
    pub is_on_curve: bool,
    pub is_small_order: bool,
    pub addend: Addend,
}

impl<C: Cpu> Curve<C> {
    #[target_feature(enable = "avx2")]
    pub fn new(cpu: C) -> Self {
        let d = Field::constant(
            cpu,
            0x52036cee_2b6ffe73_8cc74079_7779e898,
            0x00700a4d_4141d8ab_75eb4dca_135978a3,
        );
        Self {
            cpu,
            zero: Field::constant(cpu, 0, 0),
            one: Field::constant(cpu, 0, 1),
            half: Field::constant(cpu, u128::MAX >> 2, u128::MAX - 8),
            d,
            twice_d: d.plus(&d).carry(),
            root_of_minus_one: Field::constant(
                cpu,
                0x2b832480_4fc1df0b_2b4d0099_3dfbd7a7,
                0x2f431806_ad2fe478_c4ee1b27_4a0ea0b0,
            ),
        }
    }

    pub fn identity(&self) -> Points<C> {
        Points([self.zero, self.one, self.one, self.zero])
    }

    /// Decodes as ZIP-215 does: `y` may be `p` or more, and an `x` of zero may have either sign.
    #[target_feature(enable = "avx2")]
    pub fn decode(&self, encodings: [[&[u8; 32]; 4]; 2]) -> [[Decoded; 4]; 2] {
        let y = encodings.map(|four| Field::from_bytes(self.cpu, four));
        let y2 = y.map(|y| y.times(&y));
        // `x² = u / v`. If that has a root, `u·(u·v)^((p - 5) / 8)` is a root of it or of its negative.
        let u = y2.map(|y2| y2.minus(&self.one).carry());
        let v = y2.map(|y2| y2.times(&self.d).plus(&self.one));
        let powers = Field::root_powers([0, 1].map(|set| u[set].times(&v[set])));
        [0, 1].map(|set| {
            let x = u[set].times(&powers[set]);
            let needs_turn = x.times(&x).times(&v[set]).plus(&u[set]).is_zero();
            let x = x.or_where(needs_turn, &x.times(&self.root_of_minus_one));
            let x2 = x.times(&x);
            let is_on_curve = x2.times(&v[set]).minus(&u[set]).is_zero().lanes();
            let sign = Mask::new(encodings[set].map(|bytes| bytes[31] >= 0x80));
            let x = x.or_where(x.is_odd().differs(sign), &self.zero.minus(&x).carry());
            // The orders 1 and 2 have `x = 0`, 4 has `y = 0`, and 8 has `x² + y² = 0`.
            let xy = x.times(&y[set]);
            let is_small_order = xy.times(&x2.plus(&y2[set])).is_zero().lanes();
            let parts =
                [y[set].plus(&x).times(&self.half), y[set].minus(&x).times(&self.half), xy.times(&self.d)];
            let addends = Addend::split(&parts);
            [0, 1, 2, 3].map(|lane| Decoded {
                is_on_curve: is_on_curve[lane],
                is_small_order: is_small_order[lane],
                addend: addends[lane],
            })
        })
    }

    /// It doubles as well.
    #[target_feature(enable = "avx2")]
    pub fn add(
        &self,
        Points([x1, y1, z1, t1]): &Points<C>,
        Points([x2, y2, z2, t2]): &Points<C>,
    ) -> Points<C> {
        let (a, b) = (y1.minus(x1).times(&y2.minus(x2)), y1.plus(x1).times(&y2.plus(x2)));
        let (c, d) = (t1.times(t2).times(&self.twice_d), z1.times(&z2.plus(z2)));
        let (e, f, g, h) = (b.minus(&a), d.minus(&c), d.plus(&c), b.plus(&a));
        Points([e.times(&f), g.times(&h), f.times(&g), e.times(&h)])
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn unpack(&self, [a, b, c, d]: [&Packed; 4]) -> Points<C> {
        let mut parts = [[splat(0); 5]; 4];
        for (at, first) in a.0.into_iter().enumerate() {
            [parts[0][at], parts[1][at], parts[2][at], parts[3][at]] =
                transpose([first, b.0[at], c.0[at], d.0[at]]);
        }
        let part = |part: usize| Field::from_words(self.cpu, parts[part]);
        Points([part(0), part(1), part(2), part(3)])
    }
}

impl Addend {
    #[target_feature(enable = "avx2")]
    fn split<C: Cpu>(parts: &[Field<C>; 3]) -> [Self; 4] {
        let mut addends = [Self::default(); 4];
        for (part, field) in parts.iter().enumerate() {
            for at in 0..5 {
                addends[0].0[part][at] = _mm256_extract_epi64::<0>(field.word(at));
                addends[1].0[part][at] = _mm256_extract_epi64::<1>(field.word(at));
                addends[2].0[part][at] = _mm256_extract_epi64::<2>(field.word(at));
                addends[3].0[part][at] = _mm256_extract_epi64::<3>(field.word(at));
            }
        }
        addends
    }

    /// One part, in each lane.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn part<C: Cpu>(&self, cpu: C, part: usize) -> Field<C> {
        let [a, b, c, d, e] = self.0[part];
        Field::from_words(cpu, [splat(a), splat(b), splat(c), splat(d), splat(e)])
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn transpose([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    let (ab_even, ab_odd) = (_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
    let (cd_even, cd_odd) = (_mm256_unpacklo_epi64(c, d), _mm256_unpackhi_epi64(c, d));
    [
        _mm256_permute2x128_si256::<0x20>(ab_even, cd_even),
        _mm256_permute2x128_si256::<0x20>(ab_odd, cd_odd),
        _mm256_permute2x128_si256::<0x31>(ab_even, cd_even),
        _mm256_permute2x128_si256::<0x31>(ab_odd, cd_odd),
    ]
}

#[inline]
#[target_feature(enable = "avx2")]
fn pack<C: Cpu>([x, y, z, t]: [&Field<C>; 4]) -> [Packed; 4] {
    let mut packed = [Packed([splat(0); 5]); 4];
    for at in 0..5 {
        [packed[0].0[at], packed[1].0[at], packed[2].0[at], packed[3].0[at]] =
            transpose([x.word(at), y.word(at), z.word(at), t.word(at)]);
    }
    packed
}

impl<C: Cpu> Points<C> {
    /// Adds one point to each of the four, or takes it away. To negate an addend is to swap its first two parts and
    /// negate the third.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn plus(&self, addend: &Addend, negated: Mask) -> [Packed; 4] {
        let Self([x, y, z, t]) = self;
        let (sum, difference) = (addend.part(x.1, 0), addend.part(x.1, 1));
        let a = y.minus(x).times(&difference.or_where(negated, &sum));
        let b = y.plus(x).times(&sum.or_where(negated, &difference));
        let c = t.times(&addend.part(x.1, 2));
        let (e, h, below, above) = (b.minus(&a), b.plus(&a), z.minus(&c), z.plus(&c));
        let (f, g) = (below.or_where(negated, &above), above.or_where(negated, &below));
        pack([&e.times(&f), &g.times(&h), &f.times(&g), &e.times(&h)])
    }

    #[target_feature(enable = "avx2")]
    pub fn is_identity(&self) -> [bool; 4] {
        let Self([x, y, z, _]) = self;
        let (x_is_zero, y_is_one) = (x.is_zero().lanes(), y.minus(z).is_zero().lanes());
        // No point has a `Z` of zero. But a sum of things that are not points may be all zeros.
        let z_is_zero = z.is_zero().lanes();
        [0, 1, 2, 3].map(|lane| x_is_zero[lane] && y_is_one[lane] && !z_is_zero[lane])
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn pack(&self) -> [Packed; 4] {
        pack(self.0.each_ref())
    }
}
