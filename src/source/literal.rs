//! Numbers as every language writes them.

use dashu_int::UBig;
use hydla_solver::Rational;

use super::limits::{MAX_BITS, too_large};
use super::{Error, Span};

/// The exact value of a decimal number.
pub(crate) fn literal(text: &str, span: Span) -> Result<Rational, Error> {
    if let Ok(small) = text.parse::<i64>() {
        return Ok(small.into());
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = exponent.parse::<i32>().map_err(|_| too_large(span))? as i64 - fraction.len() as i64;
    if mantissa.len().max(exponent.unsigned_abs() as usize) > MAX_BITS * 3 / 10 {
        return Err(too_large(span));
    }
    let digits = Rational::from([whole, fraction].concat().parse::<UBig>().map_err(|_| too_large(span))?);
    let scale = Rational::from(UBig::from(10u8).pow(exponent.unsigned_abs() as usize));
    Ok(if exponent < 0 { digits / scale } else { digits * scale })
}
