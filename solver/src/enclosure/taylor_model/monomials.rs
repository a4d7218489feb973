//! The monomials of a Taylor model, in order of their degree, with a table of their products.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

/// The most parameters. The time is one more variable, the first.
pub const PARAMETERS: usize = 12;
/// The degree is the highest, up to this one, at which a product takes at most so many multiplications.
const DEGREE: usize = 8;
const PRODUCTS: usize = 8_100;

type Exponents = [u8; PARAMETERS + 1];

pub struct Monomials {
    pub exponents: Vec<Exponents>,
    /// The number of monomials up to each degree.
    pub counts: Vec<usize>,
    /// For each monomial, its products with all those that keep it within the degree. The second is that with the time.
    pub products: Vec<Vec<u16>>,
    /// For each, the one that is left without the time, and its degree.
    pub timeless: Vec<(usize, usize)>,
    /// Whether each is never negative, given that the time is not.
    pub is_even: Vec<bool>,
}

fn degree(exponents: &Exponents) -> usize {
    exponents.iter().map(|e| usize::from(*e)).sum()
}

impl Monomials {
    /// The monomials in the time and some parameters: 1, the time, each parameter, and so on.
    pub fn of(parameters: usize) -> &'static Monomials {
        static ALL: [OnceLock<Monomials>; PARAMETERS + 1] = [const { OnceLock::new() }; PARAMETERS + 1];
        ALL[parameters].get_or_init(|| Monomials::new(parameters + 1))
    }

    fn new(variables: usize) -> Monomials {
        let cost = |degree: usize| (1..=degree).fold(1, |count, k| count * (2 * variables + k) / k);
        let highest = (1..=DEGREE).rfind(|degree| cost(*degree) <= PRODUCTS).unwrap_or(1);
        let (mut exponents, mut counts) = (vec![Exponents::default()], vec![1]);
        for degree in 1..=highest {
            for place in degree.checked_sub(2).map_or(0, |lower| counts[lower])..counts[degree - 1] {
                let own = exponents[place];
                for variable in own.iter().rposition(|e| *e > 0).unwrap_or(0)..variables {
                    exponents.push(std::array::from_fn(|k| own[k] + u8::from(k == variable)));
                }
            }
            counts.push(exponents.len());
        }
        let places: FxHashMap<Exponents, u16> = exponents.iter().copied().zip(0..).collect();
        let products = |a: &Exponents| {
            let others = exponents[..counts[highest - degree(a)]].iter();
            others.map(|b| places[&std::array::from_fn(|k| a[k] + b[k])]).collect()
        };
        let timeless = |own: &Exponents| {
            let rest = std::array::from_fn(|k| if k == 0 { 0 } else { own[k] });
            (usize::from(places[&rest]), degree(&rest))
        };
        Monomials {
            products: exponents.iter().map(products).collect(),
            timeless: exponents.iter().map(timeless).collect(),
            is_even: exponents.iter().map(|own| own[1..].iter().all(|e| e % 2 == 0)).collect(),
            counts,
            exponents,
        }
    }

    pub fn degree(&self) -> usize {
        self.counts.len() - 1
    }

    pub fn len(&self) -> usize {
        self.exponents.len()
    }

    /// The places of the monomials of one degree.
    pub fn of_degree(&self, degree: usize) -> std::ops::Range<usize> {
        degree.checked_sub(1).map_or(0, |lower| self.counts[lower])..self.counts[degree]
    }
}
