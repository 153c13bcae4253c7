//! The frame of a page that stands alone and loads nothing.

use maud::{DOCTYPE, Markup, PreEscaped, html};

pub(crate) fn document(title: &str, styles: &[&str], body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(styles.concat())) }
            }
            body { (body) }
        }
    };
    page.into_string()
}
