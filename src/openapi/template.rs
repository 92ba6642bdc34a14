//! A committed pattern in OpenAPI's syntax.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

const ESCAPED: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'/')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'[')
    .add(b'\\')
    .add(b']')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

pub(super) struct Template<'a> {
    /// With `{}` for each parameter. OpenAPI takes two paths of one shape to be the same.
    pub(super) shape: String,
    pub(super) names: Vec<&'a str>,
}

impl<'a> Template<'a> {
    pub(super) fn new(pattern: &'a str) -> Self {
        let mut template = Self { shape: String::new(), names: Vec::new() };
        for segment in pattern.split('/').skip(1) {
            template.shape.push('/');
            if let Some(name) = segment.strip_prefix([':', '*']) {
                template.push_parameter(if name.is_empty() { "*" } else { name });
                continue;
            }
            for (index, part) in segment.split(['{', '}']).enumerate() {
                if index % 2 == 1 {
                    template.push_parameter(part.trim_start_matches('*'));
                } else {
                    let text = percent_decode_str(part).decode_utf8_lossy();
                    template.shape.extend(utf8_percent_encode(&text, ESCAPED));
                }
            }
        }
        template
    }

    /// The path, and its parameters' names. Of a repeated name, the innermost stays as it is.
    pub(super) fn render(&self) -> (String, Vec<String>) {
        let mut names: Vec<String> = Vec::new();
        for &name in self.names.iter().rev() {
            let mut name = if name == "*" { "path" } else { name }.to_owned();
            while names.contains(&name) {
                name.insert_str(0, "outer_");
            }
            names.push(name);
        }
        names.reverse();
        let braced = names.iter().map(|name| format!("{{{name}}}")).chain([String::new()]);
        let parts = self.shape.split("{}").zip(braced);
        (parts.map(|(text, name)| text.to_owned() + &name).collect(), names)
    }

    fn push_parameter(&mut self, name: &'a str) {
        self.shape.push_str("{}");
        self.names.push(name);
    }
}
