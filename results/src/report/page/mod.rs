//! `report.html`: one file that needs no network, whose size does not grow with the run.

mod choice;
mod heat_map;
mod histograms;
mod pair_list;
mod scene;
mod view;

use std::io;

use base64::{Engine, prelude::BASE64_STANDARD};
use minijinja::{Environment, UndefinedBehavior, Value, context};
use serde::Serialize;

use super::{
    Options, PAGE, Plot, ReportError, overview::Overview, tables, tally::Tally, write_file,
};
use crate::store::Run;

/// The page imports these by name, through an import map of data URLs.
const MODULES: [(&str, &str); 6] = [
    ("page/dom.js", include_str!("assets/dom.js")),
    ("page/geometry.js", include_str!("assets/geometry.js")),
    ("page/heat_map.js", include_str!("assets/heat_map.js")),
    ("page/pair_list.js", include_str!("assets/pair_list.js")),
    ("page/panel.js", include_str!("assets/panel.js")),
    ("page/viewer.js", include_str!("assets/viewer.js")),
];

pub(super) fn write(
    run: &Run,
    tally: &Tally,
    overview: &Overview,
    options: &Options<'_>,
) -> Result<(), ReportError> {
    let (views, view_notes) = view::views(run, tally, options)?;
    let heat_map = heat_map::HeatMap::new(run, tally);
    let pair_list = pair_list::PairList::new(run, tally, &views);
    let scenes: Vec<_> = views.iter().map(|view| &view.scene).collect();
    let imports: serde_json::Map<_, _> = (MODULES.into_iter())
        .map(|(name, code)| {
            let url = format!(
                "data:text/javascript;base64,{}",
                BASE64_STANDARD.encode(code)
            );
            (name.into(), url.into())
        })
        .collect();
    let folder = std::path::absolute(run.folder()).unwrap_or_default();
    write_file(&run.folder().join(PAGE), |file| {
        let content = context! {
            name => folder.file_name().map(|name| name.to_string_lossy()),
            description => tables::description(overview),
            rows => overview.rows,
            table_one => tables::table_one(overview, tables::LONGEST),
            accuracy => tables::accuracy(overview, tables::LONGEST),
            retrieval => tables::retrieval(overview),
            failures => tables::failures(overview),
            repairs => tables::repairs(overview),
            stages => tables::stages(overview),
            plots => inline(&options.plots),
            histograms => histograms::plots(run, tally).map(|plots| inline(&plots)),
            views,
            view_notes,
            scenes => script_json(&scenes)?,
            heat_map => heat_map.as_ref().map(|map| &map.caption),
            heat_map_data => script_json(&heat_map)?,
            pair_list => pair_list.caption,
            pair_list_data => script_json(&pair_list)?,
            imports => script_json(&imports)?,
            style => Value::from_safe_string(include_str!("assets/style.css").into()),
        };
        let mut engine = Environment::new();
        engine.set_undefined_behavior(UndefinedBehavior::Strict);
        // The name's ending turns escaping on.
        let page = engine.render_named_str(PAGE, include_str!("assets/report.html"), content);
        io::Write::write_all(file, page.map_err(io::Error::other)?.as_bytes())
    })
}

fn inline(plots: &[Plot]) -> Vec<Value> {
    plots
        .iter()
        .map(|plot| Value::from_safe_string(plot.svg()))
        .collect()
}

/// JSON in which no name can end the script element around it.
fn script_json(data: &impl Serialize) -> io::Result<Value> {
    let json = serde_json::to_string(data)?;
    Ok(Value::from_safe_string(json.replace('<', "\\u003c")))
}

/// Little-endian 16-bit integers in base 64, as `decode` in `dom.js` reads them.
fn packed(values: impl IntoIterator<Item = i16>) -> String {
    let bytes: Vec<u8> = values.into_iter().flat_map(i16::to_le_bytes).collect();
    BASE64_STANDARD.encode(bytes)
}
