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
    while let Some(at) = text.bytes().position(|byte| IS_SPECIAL[usize::from(byte)]) {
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
