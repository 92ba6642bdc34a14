//! Text as editors save it. An encoding is read from its mark, and never guessed.

use std::borrow::Cow;

pub(crate) const MAX_BYTES: usize = 16 << 20;

/// Gives it without a byte-order mark, and with `\n` for every kind of line end.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let text = match bytes {
        _ if bytes.len() > MAX_BYTES => return Err(format!("it is longer than {MAX_BYTES} bytes")),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err(resave("it is in UTF-32")),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?.into(),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?.into(),
        _ if bytes.contains(&0) => {
            return Err(resave(
                "it contains NUL bytes, and may be UTF-16 without a byte-order mark",
            ));
        }
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => Cow::from(utf8(rest)?),
    };
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text
    })
}

fn utf8(bytes: &[u8]) -> Result<&str, String> {
    str::from_utf8(bytes).map_err(|error| {
        let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
        resave(&format!("line {line}: the text is not UTF-8, and may be in a legacy code page"))
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, rest) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>();
    text.ok().filter(|_| rest.is_empty()).ok_or_else(|| resave("it is broken UTF-16"))
}

fn resave(problem: &str) -> String {
    format!("{problem}; save it as UTF-8")
}
