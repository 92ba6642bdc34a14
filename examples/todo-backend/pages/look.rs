//! Themes and styled components.

use trellis_http::view::{Color, Css, Length, Theme, View, html, styled, themes};

#[derive(Theme)]
struct Look {
    page: Color,
    card: Color,
    line: Color,
    ink: Color,
    faint: Color,
    accent: Color,
    danger: Color,
    radius: Length,
}

const LIGHT: Look = Look {
    page: Color::hex(0xf4f5f2),
    card: Color::hex(0xffffff),
    line: Color::hex(0xdde1da),
    ink: Color::hex(0x1d2420),
    faint: Color::hex(0x626d66),
    accent: Color::hex(0x1f7a4d),
    danger: Color::hex(0xb3261e),
    radius: Length::px(10.0),
};

const DARK: Look = Look {
    page: Color::hex(0x121614),
    card: Color::hex(0x1c221f),
    line: Color::hex(0x303934),
    ink: Color::hex(0xe7ece8),
    faint: Color::hex(0x99a59d),
    accent: Color::hex(0x5fcf94),
    danger: Color::hex(0xf2938c),
    ..LIGHT
};

/// With the CSS of all that `live.js` may bring into a page that began without it.
pub(super) fn base() -> View {
    html! {
        {themes([("light", LIGHT), ("dark", DARK)])}
        {Css::new("*{box-sizing:border-box}body{margin:0;font:1rem/1.5 system-ui,sans-serif}")}
        {Button::css()}
    }
}

styled! {
    pub(super) Page = <main> {
        "min-height: 100vh; padding: 2.5rem max(1rem, 50vw - 19rem);
         background: ${Look::PAGE}; color: ${Look::INK};
         :focus-visible { outline: 2px solid ${Look::ACCENT}; outline-offset: 2px }"
        part Title = <h1> { "margin: 0 0 1rem; font-size: 2rem; a { color: inherit; text-decoration: none }" }
    }

    pub(super) Notice = <p> {
        "margin: 0; padding: .65rem 1rem; border-radius: ${Look::RADIUS}; background: ${Look::CARD};
         border: 1px solid ${Look::LINE}; border-left: 4px solid ${Look::ACCENT};
         a { color: ${Look::ACCENT} }"
    }

    pub(super) Row = <form> { "display: flex; flex: 1; gap: .5rem; min-width: 0" }

    pub(super) Field = <input type="text" autocomplete="off" required pattern=".*\\S.*"> {
        "flex: 1; min-width: 0; padding: .6rem .9rem; font: inherit; color: inherit;
         background: ${Look::CARD}; border: 1px solid ${Look::LINE}; border-radius: ${Look::RADIUS};
         &::placeholder { color: ${Look::FAINT} }"
    }

    pub(super) Button = <button type="submit"> {
        "font: inherit; border: 0; border-radius: ${Look::RADIUS}; cursor: pointer"
        variant tone: Tone {
            Primary {
                "padding: .6rem 1.2rem; font-weight: 600; background: ${Look::ACCENT}; color: ${Look::CARD};
                 &:hover { filter: brightness(1.1) }"
            }
            Danger {
                "padding: .4rem 0; font-size: .875rem; background: none; color: ${Look::FAINT};
                 &:hover { color: ${Look::DANGER} }"
            }
        }
    }

    pub(super) Tabs = <nav aria-label="Filter"> {
        "display: flex; gap: .25rem; margin: 1.25rem 0 .75rem"
        part Tab = <a> {
            "padding: .3rem .8rem; border-radius: 1rem; color: ${Look::FAINT}; text-decoration: none;
             &:hover { color: ${Look::INK} }
             &[aria-current] { background: ${Look::LINE}; color: ${Look::INK} }"
        }
        part Count = <b> { "font-variant-numeric: tabular-nums" }
    }

    pub(super) List = <ul> {
        "margin: 0; padding: 0; list-style: none; background: ${Look::CARD};
         border: 1px solid ${Look::LINE}; border-radius: ${Look::RADIUS}"
        part Item = <li> {
            "display: flex; align-items: center; gap: .8rem; min-height: 3.25rem; padding: .5rem 1rem;
             & + & { border-top: 1px solid ${Look::LINE} }"
            variant done {
                "${Text} { color: ${Look::FAINT}; text-decoration: line-through }
                 ${Check} { background: ${Look::ACCENT}; border-color: ${Look::ACCENT}; &::after { content: '✓' } }"
            }
        }
        part Check = <button type="submit"> {
            "display: block; width: 1.5rem; height: 1.5rem; padding: 0; font: 700 .85rem/1 system-ui;
             color: ${Look::CARD}; background: none; border: 2px solid ${Look::FAINT}; border-radius: 50%;
             &:enabled { cursor: pointer } &:enabled:hover { border-color: ${Look::ACCENT} }"
        }
        part Text = <span> { "flex: 1; min-width: 0; overflow-wrap: anywhere" }
        part Link = <a> {
            "font-size: .875rem; color: ${Look::FAINT}; text-decoration: none; &:hover { color: ${Look::ACCENT} }"
        }
        part Empty = <li> { "padding: 2rem; text-align: center; color: ${Look::FAINT}" }
    }

    pub(super) Footer = <footer> { "margin-top: 1rem; font-size: .875rem; color: ${Look::FAINT}" }
}
