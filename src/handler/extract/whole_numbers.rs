//! JSON has one kind of number, so `2.0` and `2e3` are integers to a schema. They are not to serde.

/// As many as `u64::MAX` has. It also bounds how much longer a text can get.
const MAX_DIGITS: usize = 20;

/// The text with its whole numbers written as integers, or `None` if they all are.
pub(super) fn as_integers(json: &str) -> Option<String> {
    let (mut rewritten, mut copied, mut in_string) = (String::new(), 0, false);
    let mut bytes = json.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => drop(bytes.next()),
            (b'-' | b'0'..=b'9', false) => {
                let is_numeric = |byte: &u8| byte.is_ascii_digit() || b"+-.eE".contains(byte);
                let length = json[at..].bytes().take_while(is_numeric).count();
                bytes.by_ref().take(length - 1).for_each(drop);
                if let Some(integer) = integer(&json[at..at + length]) {
                    // Padded, so that an error further on keeps its column.
                    let padding = " ".repeat(length.saturating_sub(integer.len()));
                    rewritten.extend([&json[copied..at], &padding, &integer]);
                    copied = at + length;
                }
            }
            _ => {}
        }
    }
    (copied > 0).then(|| rewritten + &json[copied..])
}

/// Works on the digits, since a float would round them.
fn integer(number: &str) -> Option<String> {
    if !number.contains(['.', 'e', 'E']) || number.parse::<serde_json::Number>().is_err() {
        return None;
    }
    let (sign, size) = number.split_at(usize::from(number.starts_with('-')));
    let (mantissa, exponent) = size.split_once(['e', 'E']).unwrap_or((size, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let significant = digits.trim_matches('0');
    if significant.is_empty() {
        return Some("0".into());
    }
    let leading_zeros = digits.len() - digits.trim_start_matches('0').len();
    let width =
        whole.len().checked_add_signed(exponent.parse().ok()?)?.checked_sub(leading_zeros)?;
    (significant.len()..=MAX_DIGITS)
        .contains(&width)
        .then(|| format!("{sign}{significant:0<width$}"))
}
