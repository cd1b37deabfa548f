//! What the pages share. Each is one file that needs no network.

mod surface;

use std::{
    io::{self, Write},
    path::Path,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use minijinja::{Environment, UndefinedBehavior, Value, context};
use serde::Serialize;
pub(crate) use surface::{Frame, Surface, packed};

/// A script's name, and its code. Pages import these by name, through a map of data URLs.
macro_rules! module {
    ($name:literal) => {
        (
            concat!("page/", $name),
            include_str!(concat!("assets/", $name)),
        )
    };
}

type Module = (&'static str, &'static str);

const COMMON_MODULES: &[Module] = &[
    module!("camera.js"),
    module!("dom.js"),
    module!("figure.js"),
    module!("geometry.js"),
    module!("painter.js"),
    module!("panel.js"),
    module!("projection.js"),
];
/// For the pages that show pairs.
const PAIR_MODULES: &[Module] = &[
    module!("address.js"),
    module!("pair_list.js"),
    module!("scene.js"),
    module!("viewer.js"),
];
const REPORT_MODULES: &[Module] = &[module!("heat_map.js"), module!("report.js")];
const REVIEW_MODULES: &[Module] = &[module!("guides.js"), module!("review.js")];
const ATLAS_MODULES: &[Module] = &[module!("morph.js"), module!("scatter.js")];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Page {
    Report,
    Review,
    Atlas,
}

/// Fills the page's template with `content`. The page is named after its `folder`.
pub(crate) fn write(
    mut out: impl Write,
    page: Page,
    folder: &Path,
    content: Value,
) -> io::Result<()> {
    let (template, modules) = match page {
        Page::Report => (
            include_str!("assets/report.html"),
            [PAIR_MODULES, REPORT_MODULES].concat(),
        ),
        Page::Review => (
            include_str!("assets/review.html"),
            [PAIR_MODULES, REVIEW_MODULES].concat(),
        ),
        Page::Atlas => (include_str!("assets/atlas.html"), ATLAS_MODULES.to_vec()),
    };
    let imports: serde_json::Map<_, _> = (COMMON_MODULES.iter().chain(&modules))
        .map(|&(name, code)| {
            let url = format!(
                "data:text/javascript;base64,{}",
                BASE64_STANDARD.encode(code)
            );
            (name.into(), url.into())
        })
        .collect();
    let folder = std::path::absolute(folder).unwrap_or_default();
    let content = context! {
        name => folder.file_name().map(|name| name.to_string_lossy()),
        imports => script_json(&imports)?,
        style => Value::from_safe_string(include_str!("assets/style.css").into()),
        is_served => page == Page::Review,
        ..content
    };
    out.write_all(render(template, content)?.as_bytes())
}

/// The markup that a macro of `parts.html` makes of `content`, for a page that is already open.
pub(crate) fn part(name: &'static str, content: impl Serialize) -> io::Result<String> {
    let template = format!("{{% from 'parts.html' import {name} %}}{{{{ {name}(content) }}}}");
    render(&template, context! { content })
}

fn render(template: &str, content: Value) -> io::Result<String> {
    let mut engine = Environment::new();
    engine.set_undefined_behavior(UndefinedBehavior::Strict);
    // The names' ending turns escaping on.
    (engine.add_template("head.html", include_str!("assets/head.html")))
        .and_then(|()| engine.add_template("parts.html", include_str!("assets/parts.html")))
        .and_then(|()| engine.render_named_str("page.html", template, content))
        .map_err(io::Error::other)
}

/// JSON in which no name can end the script element around it.
pub(crate) fn script_json(data: &impl Serialize) -> io::Result<Value> {
    let json = serde_json::to_string(data)?;
    Ok(Value::from_safe_string(json.replace('<', "\\u003c")))
}
