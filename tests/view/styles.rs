use trellis_http::view::*;

use crate::support::{Reply, call};
use crate::{between, body, site, text};

#[derive(Theme)]
struct BrandLook {
    text_color: Color,
    gap: Length,
}

const LIGHT: BrandLook = BrandLook { text_color: Color::hex(0x111111), gap: Length::px(4.0) };

styled! {
    Button = <button type="button" class="plain"> {
        "color: ${BrandLook::TEXT_COLOR}"
        "/* } */ &[href$='${x}'] { content: '}' }"
        script "wire()"
    }

    /// With parts.
    Card = <article> {
        "&:hover ${Title} { top: 0 } ${Button} { left: 0 } @keyframes in { to { top: 1px } }"
        part Title = <h2> { "margin: 0;" variant small { "font-size: 1px" } }
        part Picture = <img alt=""> {}
        variant raised { "${Title} { top: 2px }" }
        variant tone: Tone = Calm { Calm { "top: 3px" } Loud { "top: 4px" } }
    }
}

mod elsewhere {
    trellis_http::view::styled! { pub(super) Card = <article> { "top: 9px; ${super::Card::Title} { top: 8px }" } }
}

/// With `#` for each hash.
fn plain(html: &str) -> String {
    html.replace(&Card.to_string()[6..], "#").replace(&Button.to_string()[8..], "#")
}

#[tokio::test]
async fn a_component_is_its_tag_with_defaults_and_the_classes_of_its_variants() {
    let hostile = "javascript:\"".to_owned();
    let page = move || {
        html! {
            <Card><Card.Title small>"a"</Card.Title></Card>
            <Card raised tone={Tone::Loud} class={[("x", true), ("y", false)]} data-n=1 data-flag>
                <Card.Picture src={&hostile} alt={&hostile} />
            </Card>
            <Button disabled /><Button type="submit" class={None::<&str>} />
        }
    };
    let expected = "<article class=\"Card-# Card-#--tone-Calm\"><h2 class=\"Card-#-Title Card-#-Title--small\">a</h2></article>\
        <article class=\"Card-# Card-#--raised Card-#--tone-Loud x\" data-n=\"1\" data-flag=\"\">\
        <img class=\"Card-#-Picture\" src=\"about:invalid#blocked\" alt=\"javascript:&quot;\"></article>\
        <button class=\"Button-# plain\" type=\"button\" disabled></button>\
        <button class=\"Button-# plain\" type=\"submit\"></button><script>wire()</script>";
    assert_eq!(
        plain(body(&call(&site(trellis_http::fragment(), page).await, "GET /").await.text)),
        expected
    );
}

#[test]
fn css_is_nested_under_scoped_classes_with_its_references_resolved() {
    let card = ".Card-#{&:hover .Card-#-Title { top: 0 } .Button-# { left: 0 }}.Card-#-Title{margin: 0;}\
        .Card-#--raised{.Card-#-Title { top: 2px }}.Card-#--tone-Calm{top: 3px;}.Card-#--tone-Loud{top: 4px;}\
        .Card-#-Title--small{font-size: 1px;}@keyframes in { to { top: 1px } }";
    assert_eq!(plain(Card::css().as_str()), card);
    let button = ".Button-#{color: var(--brand-look-text-color); &[href$='${x}'] { content: '}' }}";
    assert_eq!(plain(Button::css().as_str()), button);
    assert!(elsewhere::Card::css().as_str().contains(&Card::Title.to_string()));
}

#[test]
fn a_class_depends_on_the_css_and_is_the_same_in_every_build() {
    assert_ne!(Card.to_string(), elsewhere::Card.to_string());
    assert_eq!(Button.to_string(), ".Button-c65d4d51");
}

#[tokio::test]
async fn a_page_carries_the_css_that_it_used_once_and_no_other() {
    let unused = html! { <Button /> };
    let html = text(html! { for _ in 0..3 { <Card.Title /> } }).await;
    assert_eq!(between(&html, "<style>", "</style>"), Card::css().as_str());
    assert_eq!(html.matches("<style>").count(), 1);
    drop(unused);
}

#[tokio::test]
async fn a_stylesheet_is_linked_in_place_of_what_it_holds() {
    let root =
        site(stylesheet("/app.css", [Card::css(), Card::css()]), || html! { <Card /><Button /> })
            .await;
    let html = call(&root, "GET /").await.text;
    assert_eq!(between(&html, "<style>", "</style>"), Button::css().as_str());
    let file = call(&root, &format!("GET {}", between(&html, "stylesheet\" href=\"", "\""))).await;
    assert_eq!(
        (file.text.trim_end(), &*file.header("content-type")),
        (Card::css().as_str(), "text/css; charset=utf-8")
    );
    assert!(file.header("cache-control").contains("immutable"));
    assert_eq!(call(&root, "GET /app.css?v=other").await.header("cache-control"), "no-cache");
    assert_eq!(
        call(&root, &format!("GET /app.css\nif-none-match: W/{}", file.header("etag")))
            .await
            .status,
        304
    );
}

#[test]
fn themes_are_variables_by_name_and_a_name_stays_text() {
    let dark = BrandLook { text_color: Color::hex(0xeeeeee).alpha(1), ..LIGHT };
    let (light_rules, dark_rules) = (
        "--brand-look-text-color:#111111;--brand-look-gap:4px;",
        "{color-scheme:dark;--brand-look-text-color:#eeeeee01;--brand-look-gap:4px;}",
    );
    let expected = format!(
        ":where(:root),[data-theme=\"a\\22 \\5d \"]{{{light_rules}}}\
         @media (prefers-color-scheme:dark){{:where(:root){dark_rules}}}[data-theme=\"dark\"]{dark_rules}"
    );
    assert_eq!(themes([("a\"]", LIGHT), ("dark", dark)]).as_str(), expected);
}

#[test]
fn a_theme_has_the_variables_of_all_that_it_extends() {
    #[derive(Theme)]
    struct Shop {
        #[theme(extends)]
        brand: BrandLook,
        gap: Length,
    }
    #[derive(Theme)]
    struct Outlet {
        #[theme(extends)]
        shop: Shop,
        columns: u32,
    }
    let shop = Shop { brand: BrandLook { gap: Length::px(1.0), ..LIGHT }, gap: Length::px(2.0) };
    assert_eq!(
        between(themes([("a", Outlet { shop, columns: 3 })]).as_str(), "{", "}"),
        "--brand-look-text-color:#111111;--brand-look-gap:1px;--shop-gap:2px;--outlet-columns:3;"
    );
    assert_eq!(Shop::GAP.to_string(), "var(--shop-gap)");
}

#[tokio::test]
async fn a_parts_variant_reaches_that_element_alone() {
    styled! {
        Menu = <ul> {
            part Item = <li> { variant mood: Mood = Calm { Calm {} Loud { "top: 1px" } } }
            part Action = <button> { variant disabled { "top: 2px" } }
            variant disabled { "top: 3px" }
        }
    }
    let menu =
        html! { <Menu><Menu.Item /><Menu.Item mood={Mood::Loud} /><Menu.Action disabled /></Menu> };
    assert_eq!(
        text(menu).await.replace(&Menu.to_string()[1..], "M"),
        "<style>.M--disabled{top: 3px;}.M-Item--mood-Loud{top: 1px;}.M-Action--disabled{top: 2px;}</style>\
         <ul class=\"M\"><li class=\"M-Item M-Item--mood-Calm\"></li><li class=\"M-Item M-Item--mood-Loud\"></li>\
         <button class=\"M-Action M-Action--disabled\" disabled></button></ul>"
    );
}

#[tokio::test]
async fn the_librarys_layer_is_named_before_any_other_css() {
    const LAYER: &str = "<style>@layer trellis;</style>";
    let link = || html! { <link rel="stylesheet" href="/a.css"> };
    let pages = [
        html! { <Head>{link()}</Head> {RESET} },
        html! { <html><head>{link()}</head>{CLASSLESS}</html> },
        html! { <html><Head>{link()}</Head>{CLASSLESS}{RESET}</html> },
    ];
    for page in pages {
        let html = Reply::read(page).await.text;
        assert!(
            html.contains(&format!("{LAYER}<link")) && html.matches(LAYER).count() == 1,
            "{html}"
        );
        assert!(!html.contains("!important"));
    }
    assert!(!text(html! { <Card /> }).await.contains("@layer"));
}
