//! Keeping text from being read as markup.

const IS_SPECIAL: [bool; 256] = {
    let mut table = [false; 256];
    table[b'&' as usize] = true;
    table[b'<' as usize] = true;
    table[b'>' as usize] = true;
    table[b'"' as usize] = true;
    table
};

/// Safe between tags and in a double-quoted attribute, the only kind that is written here.
#[inline]
pub(in crate::view) fn escape(mut text: &str, html: &mut String) {
    while let Some(at) = find_special(text.as_bytes()) {
        html.push_str(&text[..at]);
        html.push_str(match text.as_bytes()[at] {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            _ => "&quot;",
        });
        text = &text[at + 1..];
    }
    html.push_str(text);
}

/// Skips eight bytes with each branch. A loop of one byte at a time is so short that its speed
/// depends on where the linker puts it.
#[inline]
fn find_special(bytes: &[u8]) -> Option<usize> {
    let is_special = |byte: &u8| IS_SPECIAL[usize::from(*byte)];
    let is_plain = |word: &&[u8; 8]| !word.iter().fold(false, |any, byte| any | is_special(byte));
    let skipped = 8 * bytes.as_chunks().0.iter().take_while(is_plain).count();
    Some(skipped + bytes[skipped..].iter().position(is_special)?)
}

/// Writes a `<script>` or a `<style>` so that nothing in `code` can end it. The sequences that
/// would can stand only in a string or a comment, where a backslash changes nothing.
pub(in crate::view) fn write_code(tag: &str, nonce: Option<&str>, code: &str, html: &mut String) {
    html.extend(["<", tag]);
    html.extend(nonce.into_iter().flat_map(|nonce| [" nonce=\"", nonce, "\""]));
    html.push('>');
    let mut pieces = code.split('<');
    html.extend(pieces.next());
    for piece in pieces {
        let name = piece.strip_prefix('/').and_then(|rest| rest.get(..tag.len()));
        let is_risky = name.is_some_and(|name| name.eq_ignore_ascii_case(tag));
        html.extend([if is_risky || piece.starts_with("!--") { "<\\" } else { "<" }, piece]);
    }
    html.extend(["</", tag, ">"]);
}

#[cfg(test)]
mod tests {
    use super::escape;

    #[test]
    fn a_special_character_is_escaped_at_every_offset() {
        for (special, entity) in [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")] {
            for (before, after) in (0..20).flat_map(|before| (0..10).map(move |n| (before, n))) {
                let (before, after, mut html) =
                    ("a".repeat(before), "é".repeat(after), String::new());
                escape(&format!("{before}{special}{after}{special}{before}"), &mut html);
                assert_eq!(html, format!("{before}{entity}{after}{entity}{before}"));
            }
        }
    }
}
