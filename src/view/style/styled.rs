//! What `styled!` expands to: one tag, its classes, and the attributes that it is given.

use super::{Css, script};
use crate::view::{Attributes, Render, View};

/// A styled component or part, as the macro has worked it out.
#[derive(Debug)]
pub struct Definition {
    /// The base tag.
    pub tag: &'static str,
    /// Whether that has no end tag.
    pub is_void: bool,
    /// Its own class, and any that the base tag was given.
    pub class: &'static str,
    /// The name and the markup of each default attribute.
    pub defaults: &'static [(&'static str, &'static str)],
    /// That of the whole component, with its parts.
    pub css: fn() -> Css,
    /// Its script.
    pub script: Option<&'static str>,
}

/// One use of it, while its props are being given.
#[derive(Debug, Default)]
pub struct Styled {
    /// Those that it was given.
    pub attributes: Attributes,
    /// What stands inside it.
    pub children: View,
}

impl Styled {
    /// Adds it to `view`, with the classes of its `variants`.
    pub fn render(self, definition: &Definition, variants: &[Option<&str>], view: &mut View) {
        (definition.css)().render(view);
        definition.script.map(script).render(view);
        let html = &mut view.html;
        html.extend(["<", definition.tag, " class=\"", definition.class]);
        html.extend(variants.iter().flatten().flat_map(|class| [" ", class]));
        html.extend([self.attributes.classes(), "\""]);
        let defaults = definition.defaults.iter().filter(|(name, _)| !self.attributes.has(name));
        html.extend(defaults.map(|(_, markup)| *markup));
        self.attributes.write_others(view);
        view.html.push('>');
        if matches!(definition.tag, "pre" | "textarea") {
            // A parser drops one line break here, which must not be the value's.
            view.html.push('\n');
        }
        if !definition.is_void {
            self.children.render(view);
            view.html.extend(["</", definition.tag, ">"]);
        }
    }
}
