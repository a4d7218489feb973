//! Sums of products of floats with up to eight words, in arrays on the stack: allocation would cost more than
//! arithmetic.

use dashu_base::Sign;
use dashu_int::{DoubleWord, IBig, UBig, Word};

use super::float::{Float, Round};

/// The bits in a word.
const WORD: i64 = Word::BITS as i64;

/// A sum in two's complement, in units 16 bits below the precision of its largest term, rounded in one direction.
///
/// Its operands have at most `N` words, and it has `M` = `N` + 1. Each term is cut to whole units, and a unit is
/// added where the cut went the wrong way.
pub(super) struct Sum<const N: usize, const M: usize> {
    words: [Word; M],
    unit: i64,
    bits: u32,
    round: Round,
}

/// Runs `$body` with `$sum` as the smallest [`Sum`] for `$words` words, or gives `None`.
macro_rules! with_sum {
    ($words:expr, $sum:ident => $body:expr) => {
        with_sum!($words, $sum => $body; 4 5, 6 7, 8 9)
    };
    ($words:expr, $sum:ident => $body:expr; $($n:literal $m:literal),*) => {
        match $words {
            $(words if words <= $n => {
                type $sum = $crate::enclosure::fixed::Sum<$n, $m>;
                Some($body)
            })*
            _ => None,
        }
    };
}
pub(super) use with_sum;

/// The words that hold `bits` bits.
#[inline]
pub(super) fn words_for(bits: u32) -> usize {
    bits.div_ceil(Word::BITS) as usize
}

impl<const N: usize, const M: usize> Sum<N, M> {
    /// An empty sum of fewer than 2¹⁵ terms, each below 2^`top`.
    #[inline(always)]
    pub fn new(top: i64, bits: u32, round: Round) -> Self {
        Self { words: [0; M], unit: top - i64::from(bits) - 16, bits, round }
    }

    #[inline(always)]
    fn padded(x: &Float) -> [Word; N] {
        let words = x.words();
        let mut padded = [0; N];
        for (i, word) in padded.iter_mut().enumerate() {
            *word = words.get(i).copied().unwrap_or(0);
        }
        padded
    }

    #[inline(always)]
    pub fn add(&mut self, x: &Float) {
        self.include([Self::padded(x), [0; N]], x.exponent, x.is_negative());
    }

    #[inline(always)]
    pub fn add_product(&mut self, a: &Float, b: &Float) {
        let mut halves = [[0; N]; 2];
        let product = halves.as_flattened_mut();
        let right = Self::padded(b);
        for (i, x) in Self::padded(a).into_iter().enumerate() {
            let mut carry = 0;
            for (j, y) in right.into_iter().enumerate() {
                (product[i + j], carry) = x.carrying_mul_add(y, product[i + j], carry);
            }
            product[i + N] = carry;
        }
        self.include(halves, a.exponent + b.exponent, a.is_negative() != b.is_negative());
    }

    #[inline(always)]
    fn include(&mut self, size: [[Word; N]; 2], exponent: i64, negative: bool) {
        let (term, cut) = shifted::<N, M>(size, self.unit - exponent);
        // With -x = !x + 1, a carry of one both negates and rounds away from zero.
        let mut carry = negative != (cut & (negative != (self.round == Round::Up)));
        let flip = Word::from(negative).wrapping_neg();
        for (slot, word) in self.words.iter_mut().zip(term) {
            (*slot, carry) = slot.carrying_add(word ^ flip, carry);
        }
    }

    /// Rounds to the precision.
    #[inline(always)]
    pub fn finish(mut self) -> Float {
        let negative = self.words[M - 1] >> (WORD - 1) == 1;
        let flip = Word::from(negative).wrapping_neg();
        let mut carry = negative;
        self.words.iter_mut().for_each(|word| (*word, carry) = (*word ^ flip).carrying_add(0, carry));
        let Some(last) = self.words.iter().rposition(|word| *word != 0) else { return Float::ZERO };
        let length = (last as i64 + 1) * WORD - i64::from(self.words[last].leading_zeros());
        let mut excess = (length - i64::from(self.bits)).max(0);
        let mut halves = [[0; N]; 2];
        halves.as_flattened_mut()[..M].copy_from_slice(&self.words);
        let (mut size, cut) = shifted::<N, N>(halves, excess);
        let mut carry = cut & (negative != (self.round == Round::Up));
        size.iter_mut().for_each(|word| (*word, carry) = word.carrying_add(0, carry));
        if carry {
            (size[0], excess) = (1, excess + N as i64 * WORD);
        }
        let sign = if negative { Sign::Negative } else { Sign::Positive };
        let mantissa = if size[2..].iter().all(|word| *word == 0) {
            IBig::from_parts_const(sign, DoubleWord::from(size[1]) << WORD | DoubleWord::from(size[0]))
        } else {
            IBig::from_parts(sign, UBig::from_words(&size))
        };
        Float { mantissa, exponent: self.unit + excess }
    }
}

/// The low words of ⌊`halves`/2^`shift`⌋, and whether bits were cut off. Zeros on both sides save branches.
#[inline(always)]
fn shifted<const N: usize, const M: usize>([low, high]: [[Word; N]; 2], shift: i64) -> ([Word; M], bool) {
    let padded = [[0; N], [0; N], low, high, [0; N], [0; N]];
    let words = padded.as_flattened();
    let reach = 2 * N as i64 * WORD;
    let place = (shift.clamp(-reach, reach) + reach) as usize;
    let (skip, offset) = (place / WORD as usize, place % WORD as usize);
    let mut lost = words[skip] & ((1 << offset) - 1);
    for (i, word) in words.iter().enumerate().take(4 * N).skip(2 * N) {
        lost |= word & Word::from(i < skip).wrapping_neg();
    }
    let mut result = [0; M];
    for (i, word) in result.iter_mut().enumerate() {
        *word = ((DoubleWord::from(words[skip + i + 1]) << WORD | DoubleWord::from(words[skip + i])) >> offset) as Word;
    }
    (result, lost != 0)
}
