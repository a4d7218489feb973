//! How a file spells its text, so that saving it changes only what was edited.

use encoding_rs::{EUC_JP, Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// An encoding, whether a byte-order mark comes first, and the end of a line.
#[derive(Clone, Copy)]
pub(super) struct Spelling {
    encoding: &'static Encoding,
    is_marked: bool,
    line_end: &'static str,
}

impl Default for Spelling {
    fn default() -> Spelling {
        Spelling { encoding: UTF_8, is_marked: false, line_end: "\n" }
    }
}

/// The text of a file, with line feeds, and its spelling. The encodings are tried in the order of the command's.
pub(super) fn decode(bytes: &[u8]) -> Option<(String, Spelling)> {
    let strict = |(encoding, mark): (&'static Encoding, usize)| {
        Some((encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])?, encoding, mark > 0))
    };
    let (text, encoding, is_marked) = match Encoding::for_bom(bytes) {
        Some(marked) => strict(marked)?,
        None => [UTF_8, EUC_JP, SHIFT_JIS, WINDOWS_1252].into_iter().find_map(|encoding| strict((encoding, 0)))?,
    };
    let line_end = ["\r\n", "\n", "\r"].into_iter().find(|end| text.contains(end)).unwrap_or("\n");
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    (!text.contains('\0')).then_some((text, Spelling { encoding, is_marked, line_end }))
}

impl Spelling {
    /// The bytes of a text. One that would not be read back the same in this encoding becomes UTF-8.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let whole = if self.is_marked { "\u{feff}" } else { "" }.to_owned() + &text.replace('\n', self.line_end);
        let bytes: Vec<u8> = match self.encoding {
            encoding if encoding == UTF_16LE => whole.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            encoding if encoding == UTF_16BE => whole.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            encoding => encoding.encode(&whole).0.into_owned(),
        };
        if decode(&bytes).is_some_and(|(back, _)| back == text) { bytes } else { whole.into_bytes() }
    }
}
