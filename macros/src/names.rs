//! Names in one case and another.

use proc_macro2::{Ident, Span};

/// `RateLimit` is `rate_limit`, and `HTTPProxy` is `http_proxy`.
pub(crate) fn snake_case(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    let mut snake = String::new();
    for (index, letter) in letters.iter().enumerate() {
        let starts_word = index > 0
            && letter.is_uppercase()
            && (!letters[index - 1].is_uppercase()
                || letters.get(index + 1).is_some_and(|next| next.is_lowercase()));
        snake.extend((starts_word && !snake.ends_with('_')).then_some('_'));
        snake.extend(letter.to_lowercase());
    }
    snake
}

/// Raw if it is a keyword, so that `type` can be a prop.
pub(crate) fn identifier(name: &str, span: Span) -> syn::Result<Ident> {
    let parsed = syn::parse_str::<Ident>(name).or_else(|_| syn::parse_str(&format!("r#{name}")));
    let mut ident =
        parsed.map_err(|_| syn::Error::new(span, format!("`{name}` cannot be a name here")))?;
    ident.set_span(span);
    Ok(ident)
}
