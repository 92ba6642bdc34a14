//! HTML's attributes as the props of a component, so that any other name is a compile error.

use super::spread::Spread;
use super::{AttributeValue, Attributes, TrustedValue, attribute, is_url};

/// The builder of a styled component, or of one with a `#[rest]` prop. Its own props come first,
/// as inherent methods do.
#[diagnostic::on_unimplemented(
    message = "this component takes no attributes but its props",
    note = "give it a prop for the others: `#[rest] attributes: Attributes`"
)]
pub trait HtmlProps: Sized {
    /// Where they are kept.
    fn __attributes(&mut self) -> &mut Attributes;

    /// Sets one whose name is written in the tag.
    fn attribute(mut self, name: &'static str, value: impl AttributeValue) -> Self {
        self.__attributes().add(name.into(), |view| attribute(view, name, is_url(name), &value));
        self
    }

    /// Adds classes to its own.
    fn class(mut self, value: impl AttributeValue) -> Self {
        self.__attributes().add_class(&value);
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

    code_attributes! {
        srcdoc

        onabort onanimationcancel onanimationend onanimationiteration onanimationstart onauxclick
        onbeforeinput onbeforematch onbeforetoggle onblur oncancel oncanplay oncanplaythrough
        onchange onclick onclose oncommand oncompositionend oncompositionstart oncompositionupdate
        oncontextmenu oncopy oncuechange oncut ondblclick ondrag ondragend ondragenter ondragleave
        ondragover ondragstart ondrop ondurationchange onemptied onended onerror onfocus onfocusin
        onfocusout onformdata onfullscreenchange ongotpointercapture oninput oninvalid onkeydown
        onkeypress onkeyup onload onloadeddata onloadedmetadata onloadstart onlostpointercapture
        onmousedown onmouseenter onmouseleave onmousemove onmouseout onmouseover onmouseup onpaste
        onpause onplay onplaying onpointercancel onpointerdown onpointerenter onpointerleave
        onpointermove onpointerout onpointerover onpointerup onprogress onratechange onreset
        onresize onscroll onscrollend onseeked onseeking onselect onselectionchange onselectstart
        onslotchange onstalled onsubmit onsuspend ontimeupdate ontoggle ontouchcancel ontouchend
        ontouchmove ontouchstart ontransitioncancel ontransitionend ontransitionrun
        ontransitionstart onvolumechange onwaiting onwheel
    }
}

/// Adds what is spread on a component.
pub fn spread_on<P: HtmlProps>(mut props: P, more: impl Spread) -> P {
    more.add_to(props.__attributes());
    props
}

macro_rules! attributes {
    ($($name:ident)+) => {$(
        /// Sets the attribute of this name.
        fn $name(self, value: impl AttributeValue) -> Self {
            self.attribute(stringify!($name).trim_start_matches("r#"), value)
        }
    )+};
}

macro_rules! code_attributes {
    ($($name:ident)+) => {$(
        /// Sets the attribute of this name, which holds code.
        fn $name(mut self, value: impl TrustedValue) -> Self {
            let name = stringify!($name);
            self.__attributes().add(name.into(), |view| value.write_attribute(name, view));
            self
        }
    )+};
}

use {attributes, code_attributes};
