//! AVX2 and AVX-512. This is the prover's only unsafe code; `docs/design/prover.md` gives what it gains.
//!
//! An instruction is unsafe only because the processor may lack it. Each is reached through a value of [`Avx2`] or
//! [`Avx512`], and [`dispatch`] alone makes those, after asking the processor. Nothing is read through a
//! pointer: lines and vectors are plain numbers of one size, and are transmuted by value.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::hint::black_box;
use std::mem::transmute;

use gridseal_protocol::Val;
use gridseal_vector::Level;
use p3_field::PrimeField64;

use super::factor::LIMB;
use super::{Factor, Kernel, LANES, Lanes, Line, Portable};

const ORDER: u64 = Val::ORDER_U64;
/// `2^64` in the field, and also the mask of a word's low half.
const WRAP: u64 = (1 << 32) - 1;
const LIMB_MASK: i64 = (1 << LIMB) - 1;

#[target_feature(enable = "avx2")]
fn avx2<K: Kernel>(kernel: K) -> K::Output {
    kernel.run(Avx2(black_box(_mm256_set1_epi64x(WRAP as i64))))
}

#[target_feature(enable = "avx512f")]
fn avx512<K: Kernel>(kernel: K) -> K::Output {
    kernel.run(Avx512(black_box(_mm512_set1_epi64(WRAP as i64))))
}

pub fn dispatch<K: Kernel>(kernel: K, level: Level) -> K::Output {
    // SAFETY: the level is no higher than the processor's.
    match level.min(Level::available()) {
        Level::Avx512 => unsafe { avx512(kernel) },
        Level::Avx2 => unsafe { avx2(kernel) },
        Level::Portable => kernel.run(Portable),
    }
}

#[inline(always)]
pub fn prefetch<T>(item: &T) {
    // SAFETY: every x86-64 has this instruction, and it is only a hint.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(item).cast()) }
}

/// Arithmetic on the 64-bit words of one register, and that of the field in terms of it.
trait Words: Copy {
    type Register: Copy;

    fn all(self, word: u64) -> Self::Register;
    /// [`WRAP`], hidden from the compiler, which would multiply by it in three instructions rather than one.
    fn wrap(self) -> Self::Register;
    /// A word whose low half is `half`.
    fn all_low(self, half: u32) -> Self::Register;
    /// The three limbs of [`Factor`].
    fn limbs(self, a: Self::Register) -> [Self::Register; 3];
    fn plus(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn minus(self, a: Self::Register, b: Self::Register) -> Self::Register;
    /// The product of the low halves.
    fn times(self, a: Self::Register, b: Self::Register) -> Self::Register;
    fn high(self, a: Self::Register) -> Self::Register;
    fn low(self, a: Self::Register) -> Self::Register;
    /// The high half in both halves. As a shuffle it also keeps LLVM from turning `field_mul` into scalar code.
    fn high_twice(self, a: Self::Register) -> Self::Register;
    /// The word whose halves are the low halves of these.
    fn halves(self, low: Self::Register, high: Self::Register) -> Self::Register;
    /// `a − b`, and the order more if that borrows. It is right in the field if `b` is at most the order.
    fn field_sub(self, a: Self::Register, b: Self::Register) -> Self::Register;

    #[inline(always)]
    fn field_add(self, a: Self::Register, b: Self::Register) -> Self::Register {
        self.field_sub(a, self.minus(self.all(ORDER), b))
    }

    #[inline(always)]
    fn field_mul(self, a: Self::Register, b: Self::Register) -> Self::Register {
        let (a_high, b_high) = (self.high_twice(a), self.high_twice(b));
        let bottom = self.times(a, b);
        let first = self.plus(self.times(a_high, b), self.high(bottom));
        let second = self.plus(self.times(a, b_high), self.low(first));
        let carries = self.plus(self.high(first), self.high(second));
        let top = self.plus(self.times(a_high, b_high), carries);
        // 2^96 is −1 and 2^64 is `WRAP`. The product with `WRAP` is below the order.
        let partial = self.field_sub(self.halves(bottom, second), self.high(top));
        let sum = self.field_add(partial, self.times(top, self.wrap()));
        self.reduce(sum)
    }

    #[inline(always)]
    fn field_term(
        self,
        [mut low, mut high]: [Self::Register; 2],
        a: Self::Register,
        factor: &Factor,
    ) -> [Self::Register; 2] {
        for (limb, halves) in self.limbs(a).into_iter().zip(&factor.0) {
            low = self.plus(low, self.times(limb, self.all_low(halves[0])));
            high = self.plus(high, self.times(limb, self.all_low(halves[1])));
        }
        [low, high]
    }

    #[inline(always)]
    fn field_total(self, [low, high]: [Self::Register; 2]) -> Self::Register {
        // Dividing `low + 2^32·high` by `2^32` leaves the low half of `low`, times `2^-32`, which is `−WRAP`.
        let whole = self.plus(high, self.high(low));
        self.small_sub(whole, self.times(low, self.wrap()))
    }

    /// As `field_sub`, where `a` is below `2^63`.
    #[inline(always)]
    fn small_sub(self, a: Self::Register, b: Self::Register) -> Self::Register {
        self.field_sub(a, b)
    }

    /// Brings any word below the order.
    #[inline(always)]
    fn reduce(self, a: Self::Register) -> Self::Register {
        self.field_sub(a, self.all(ORDER))
    }
}

/// Defines methods whose bodies are instructions of the level of `self`.
macro_rules! instructions {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: $type),*) -> $output {
            // SAFETY: `self` exists, so the processor has these instructions.
            unsafe { $body }
        }
    )*};
}

#[derive(Clone, Copy)]
struct Avx512(__m512i);

impl Words for Avx512 {
    type Register = __m512i;

    #[inline(always)]
    fn wrap(self) -> __m512i {
        self.0
    }

    instructions! {
        fn all(word: u64) -> __m512i { _mm512_set1_epi64(word as i64) }
        fn all_low(half: u32) -> __m512i { _mm512_set1_epi32(half as i32) }
        fn limbs(a: __m512i) -> [__m512i; 3] {
            let (mask, second) = (_mm512_set1_epi64(LIMB_MASK), _mm512_srli_epi64::<LIMB>(a));
            [_mm512_and_si512(a, mask), _mm512_and_si512(second, mask), _mm512_srli_epi64::<{ 2 * LIMB }>(a)]
        }
        fn plus(a: __m512i, b: __m512i) -> __m512i { _mm512_add_epi64(a, b) }
        fn minus(a: __m512i, b: __m512i) -> __m512i { _mm512_sub_epi64(a, b) }
        fn times(a: __m512i, b: __m512i) -> __m512i { _mm512_mul_epu32(a, b) }
        fn high(a: __m512i) -> __m512i { _mm512_srli_epi64::<32>(a) }
        fn low(a: __m512i) -> __m512i { _mm512_and_si512(a, _mm512_set1_epi64(WRAP as i64)) }
        fn high_twice(a: __m512i) -> __m512i {
            _mm512_castps_si512(_mm512_movehdup_ps(_mm512_castsi512_ps(a)))
        }
        fn halves(low: __m512i, high: __m512i) -> __m512i {
            _mm512_mask_shuffle_epi32::<0b1010_0000>(low, 0xaaaa, high)
        }
        fn field_sub(a: __m512i, b: __m512i) -> __m512i {
            let (difference, borrows) = (_mm512_sub_epi64(a, b), _mm512_cmplt_epu64_mask(a, b));
            _mm512_mask_add_epi64(difference, borrows, difference, _mm512_set1_epi64(ORDER as i64))
        }
        fn reduce(a: __m512i) -> __m512i {
            _mm512_min_epu64(a, _mm512_sub_epi64(a, _mm512_set1_epi64(ORDER as i64)))
        }
    }
}

impl Lanes for Avx512 {
    type Vector = __m512i;
    type Sum = [__m512i; 2];

    instructions! {
        fn load(line: &Line) -> __m512i { transmute::<[u64; LANES], __m512i>(line.0) }
        fn store(vector: __m512i) -> Line { Line(transmute::<__m512i, [u64; LANES]>(vector)) }
    }

    #[inline(always)]
    fn splat(self, value: u64) -> __m512i {
        self.all(value)
    }

    #[inline(always)]
    fn add(self, a: __m512i, b: __m512i) -> __m512i {
        self.field_add(a, b)
    }

    #[inline(always)]
    fn sub(self, a: __m512i, b: __m512i) -> __m512i {
        self.field_sub(a, b)
    }

    #[inline(always)]
    fn mul(self, a: __m512i, b: __m512i) -> __m512i {
        self.field_mul(a, b)
    }

    #[inline(always)]
    fn no_terms(self) -> Self::Sum {
        [self.all(0); 2]
    }

    #[inline(always)]
    fn add_term(self, sum: Self::Sum, a: __m512i, factor: &Factor) -> Self::Sum {
        self.field_term(sum, a, factor)
    }

    #[inline(always)]
    fn total(self, sum: Self::Sum) -> __m512i {
        self.field_total(sum)
    }
}

#[derive(Clone, Copy)]
struct Avx2(__m256i);

impl Words for Avx2 {
    type Register = __m256i;

    #[inline(always)]
    fn wrap(self) -> __m256i {
        self.0
    }

    instructions! {
        fn all(word: u64) -> __m256i { _mm256_set1_epi64x(word as i64) }
        fn all_low(half: u32) -> __m256i { _mm256_set1_epi32(half as i32) }
        fn limbs(a: __m256i) -> [__m256i; 3] {
            let (mask, second) = (_mm256_set1_epi64x(LIMB_MASK), _mm256_srli_epi64::<{ LIMB as i32 }>(a));
            [_mm256_and_si256(a, mask), _mm256_and_si256(second, mask), _mm256_srli_epi64::<{ 2 * LIMB as i32 }>(a)]
        }
        fn small_sub(a: __m256i, b: __m256i) -> __m256i {
            // It borrows exactly if `b` or the difference has its top bit set.
            let difference = _mm256_sub_epi64(a, b);
            let raised = _mm256_add_epi64(difference, _mm256_set1_epi64x(ORDER as i64));
            let borrows = _mm256_castsi256_pd(_mm256_or_si256(b, difference));
            _mm256_castpd_si256(_mm256_blendv_pd(_mm256_castsi256_pd(difference), _mm256_castsi256_pd(raised), borrows))
        }
        fn plus(a: __m256i, b: __m256i) -> __m256i { _mm256_add_epi64(a, b) }
        fn minus(a: __m256i, b: __m256i) -> __m256i { _mm256_sub_epi64(a, b) }
        fn times(a: __m256i, b: __m256i) -> __m256i { _mm256_mul_epu32(a, b) }
        fn high(a: __m256i) -> __m256i { _mm256_srli_epi64::<32>(a) }
        fn low(a: __m256i) -> __m256i { _mm256_and_si256(a, _mm256_set1_epi64x(WRAP as i64)) }
        fn high_twice(a: __m256i) -> __m256i {
            _mm256_castps_si256(_mm256_movehdup_ps(_mm256_castsi256_ps(a)))
        }
        fn halves(low: __m256i, high: __m256i) -> __m256i {
            _mm256_blend_epi32::<0xaa>(low, _mm256_slli_epi64::<32>(high))
        }
        fn field_sub(a: __m256i, b: __m256i) -> __m256i {
            // AVX2 compares only signed words. Adding the order is subtracting `WRAP`.
            let sign = _mm256_set1_epi64x(i64::MIN);
            let borrows = _mm256_cmpgt_epi64(_mm256_xor_si256(b, sign), _mm256_xor_si256(a, sign));
            _mm256_sub_epi64(_mm256_sub_epi64(a, b), _mm256_srli_epi64::<32>(borrows))
        }
    }
}

impl Lanes for Avx2 {
    type Vector = [__m256i; 2];
    type Sum = [[__m256i; 2]; 2];

    instructions! {
        fn load(line: &Line) -> [__m256i; 2] { transmute::<[u64; LANES], [__m256i; 2]>(line.0) }
        fn store(vector: [__m256i; 2]) -> Line { Line(transmute::<[__m256i; 2], [u64; LANES]>(vector)) }
    }

    #[inline(always)]
    fn splat(self, value: u64) -> Self::Vector {
        [self.all(value); 2]
    }

    #[inline(always)]
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        [self.field_add(a[0], b[0]), self.field_add(a[1], b[1])]
    }

    #[inline(always)]
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        [self.field_sub(a[0], b[0]), self.field_sub(a[1], b[1])]
    }

    #[inline(always)]
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        [self.field_mul(a[0], b[0]), self.field_mul(a[1], b[1])]
    }

    #[inline(always)]
    fn no_terms(self) -> Self::Sum {
        [[self.all(0); 2]; 2]
    }

    #[inline(always)]
    fn add_term(self, sum: Self::Sum, a: Self::Vector, factor: &Factor) -> Self::Sum {
        [
            self.field_term(sum[0], a[0], factor),
            self.field_term(sum[1], a[1], factor),
        ]
    }

    #[inline(always)]
    fn total(self, sum: Self::Sum) -> Self::Vector {
        [self.field_total(sum[0]), self.field_total(sum[1])]
    }
}
