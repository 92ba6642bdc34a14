//! What `styled!` expands to: one tag, its classes, and the attributes that it is given.

use super::{Css, script};
use crate::view::markup::{AttributeValue, attribute, is_url};
use crate::view::{Render, View};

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
    classes: String,
    attributes: View,
    given: Vec<&'static str>,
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
        html.extend([&self.classes, "\""]);
        let defaults = definition.defaults.iter().filter(|(name, _)| !self.given.contains(name));
        html.extend(defaults.map(|(_, markup)| *markup));
        html.extend([&self.attributes.html, ">"]);
        if matches!(definition.tag, "pre" | "textarea") {
            // A parser drops one line break here, which must not be the value's.
            html.push('\n');
        }
        if !definition.is_void {
            self.children.render(view);
            view.html.extend(["</", definition.tag, ">"]);
        }
    }
}

/// Gives a styled component a prop for each of HTML's attributes, so that any other is an error.
pub trait Attributes: Sized {
    /// Where they are kept.
    fn styled(&mut self) -> &mut Styled;

    /// Sets one by its name.
    fn attribute(mut self, name: &'static str, value: impl AttributeValue) -> Self {
        let styled = self.styled();
        styled.given.push(name);
        attribute(&mut styled.attributes, name, is_url(name), &value);
        self
    }

    /// Adds classes to its own.
    fn class(mut self, value: impl AttributeValue) -> Self {
        let classes = &mut self.styled().classes;
        classes.push(' ');
        value.write_value(classes);
        classes.truncate(classes.trim_end().len());
        self
    }

    attributes! {
        abbr accept accesskey action allow allowfullscreen alt autocapitalize autocomplete
        autocorrect autofocus autoplay capture checked cite closedby cols colspan command commandfor
        contenteditable controls coords crossorigin data datetime decoding default dir dirname
        disabled download draggable enctype enterkeyhint fetchpriority r#for form formaction
        formenctype formmethod formnovalidate formtarget headers height hidden high href hreflang id
        inert inputmode is ismap itemid itemprop itemref itemscope itemtype kind label lang list
        loading r#loop low max maxlength media method min minlength multiple muted name nonce novalidate
        open optimum part pattern ping placeholder playsinline popover popovertarget
        popovertargetaction poster preload readonly referrerpolicy rel required reversed role rows
        rowspan sandbox scope selected shape size sizes slot span spellcheck src srclang srcset
        start step style tabindex target title translate r#type usemap value width wrap

        cx cy d fill opacity points r rx ry stroke transform x x1 x2 xmlns y y1 y2
    }
}

macro_rules! attributes {
    ($($name:ident)+) => {$(
        /// Sets the attribute of this name.
        fn $name(self, value: impl AttributeValue) -> Self {
            self.attribute(stringify!($name).trim_start_matches("r#"), value)
        }
    )+};
}

use attributes;
