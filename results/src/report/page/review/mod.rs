//! The content of the review page, which the crate `hypermatch-review` serves. It is made of the
//! report's parts, and changes with them: none of it is promised to other programs.

mod pair;
mod progress;
mod search;
mod survey;

use std::{io, path::Path};

use minijinja::context;
pub use pair::{GroundTruth, Matcher, Pair, PairQuery, PairView};
pub use progress::progress;
pub use search::{RowPage, RowQuery};
pub use survey::{Survey, revision};

use crate::html;

/// The page of the run in `folder`, which asks for all of its content.
pub fn page(folder: &Path) -> io::Result<Vec<u8>> {
    let mut page = Vec::new();
    html::write(&mut page, html::Page::Review, folder, context! {})?;
    Ok(page)
}
