//! From the bytes of a file to its text.

use std::borrow::Cow;

use encoding_rs::{EUC_JP, Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes Unicode in any form, EUC-JP, Shift-JIS or Windows-1252.
///
/// The legacy encodings agree on ASCII, so a wrong guess garbles a comment or ends in an unknown character.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes)?,
        _ => match Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes)) {
            Some((encoding, mark)) => strict(encoding, &bytes[mark..])
                .ok_or_else(|| format!("it starts as {} but is damaged or cut short", encoding.name()))?,
            None => [UTF_8, EUC_JP, SHIFT_JIS]
                .into_iter()
                .find_map(|encoding| strict(encoding, bytes))
                .unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(bytes).0),
        },
    };
    match text.trim_end_matches('\0').find('\0') {
        Some(_) => Err("it is not a text file; save the model as plain text".into()),
        None if text.ends_with('\0') => Ok(text.trim_end_matches('\0').to_owned().into()),
        None => Ok(text),
    }
}

/// Decodes only what is valid in an encoding.
fn strict<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Option<Cow<'a, str>> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes)
}

/// Recognises UTF-16 by the zero half of its ASCII characters.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let zeros = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    let lopsided = even.max(odd) > bytes.len() / 8 && even.max(odd) > 4 * even.min(odd);
    lopsided.then_some((if odd > even { UTF_16LE } else { UTF_16BE }, 0))
}

/// Decodes UTF-32, which encoding_rs leaves out.
fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<Cow<'static, str>, String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().map(|&four| char::from_u32(unit(four))).collect();
    text.filter(|_| rest.is_empty()).map(Cow::Owned).ok_or_else(|| "it starts as UTF-32 but is damaged".into())
}
