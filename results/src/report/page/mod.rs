//! `report.html`: one file that needs no network, whose size does not grow with the run.

mod body;
mod choice;
mod details;
mod doubts;
mod heading;
mod heat_map;
mod histograms;
mod listing;
mod pair_list;
pub mod review;
mod scene;
mod view;

use minijinja::context;

use super::{
    collection, landmark_tables, options::Options, overview::Overview, tables, tally::Tally,
};
use crate::{
    error::ReportError,
    html::{self, script_json},
    output::Outputs,
    store::Run,
};
use details::inline;

/// The page's name within a run's folder.
pub const PAGE: &str = "report.html";

pub(super) fn write(
    outputs: &mut Outputs,
    run: &Run,
    tally: &Tally,
    overview: &Overview,
    options: &Options<'_>,
) -> Result<(), ReportError> {
    let (views, view_notes) = view::views(run, tally, options)?;
    let heat_map = heat_map::HeatMap::new(run, tally);
    let pair_list = pair_list::PairList::new(run, tally, &views);
    let scenes: Vec<_> = views.iter().map(|view| &view.scene).collect();
    outputs.write(&run.folder().join(PAGE), |file| {
        let content = context! {
            summary => heading::Heading::new(run, tally, overview),
            fit_nothing => collection::fit_nothing(overview.collection.as_ref(), tables::LONGEST),
            landmarks => landmark_tables::grids(overview, tables::LONGEST),
            table_one => tables::table_one(overview, tables::LONGEST),
            accuracy => tables::accuracy(overview, tables::LONGEST),
            retrieval => overview.search.overall_grid(),
            retrieval_classes => overview.search.class_grid(tables::LONGEST),
            search => overview.search.section(run)?,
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
        };
        html::write(file, html::Page::Report, run.folder(), content)
    })?;
    Ok(())
}
