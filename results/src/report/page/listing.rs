//! Rows as a list shows them, in about 80 bytes each.

use std::collections::HashMap;

use serde::Serialize;
use serde_json::{Value, json};

use super::doubts;
use crate::{
    report::{
        marks::Mark,
        results_csv::status_name,
        tally::{Entry, Key},
    },
    store::Run,
};

pub(super) struct Measure {
    name: &'static str,
    pub of: fn(&Entry) -> Option<f32>,
}

const fn measure(name: &'static str, of: fn(&Entry) -> Option<f32>) -> Measure {
    Measure { name, of }
}

pub(super) const MEASURES: [Measure; 12] = [
    measure("confidence", |entry| Some(entry.confidence)),
    measure("geodesic error", |entry| entry.geodesic_error.get()),
    measure("disagreement", |entry| entry.disagreement.get()),
    measure("force norm", |entry| Some(entry.force_norm as f32)),
    measure("iterations", |entry| Some(entry.iterations as f32)),
    measure("energy", |entry| Some(entry.energy as f32)),
    measure("misfit / √area", |entry| Some(entry.misfit)),
    measure("gap / √area", |entry| entry.fine_gap.get()),
    measure("roughness", |entry| entry.roughness.get()),
    measure("source overlap", |entry| entry.overlaps[0].get()),
    measure("target overlap", |entry| entry.overlaps[1].get()),
    measure("overlap IoU", |entry| entry.overlap_iou.get()),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Source,
    Target,
    Why,
    Status,
    Group,
    Material,
    /// An index into [`MEASURES`].
    Measure(usize),
}

impl Column {
    pub const CONFIDENCE: Self = Self::Measure(0);

    pub fn name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Target => "target",
            Self::Why => "why",
            Self::Status => "status",
            Self::Group => "group",
            Self::Material => "material",
            Self::Measure(index) => MEASURES[index].name,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum State {
    Confident,
    Doubtful,
    Failed,
    Pending,
}

#[derive(Debug)]
pub(super) struct Line {
    pub key: Key,
    /// Which of its pair's rows it is: a pair has one for each material, each time that it is listed.
    pub row: u32,
    pub state: State,
    /// Indices into [`Listing::texts`].
    pub status: u32,
    pub why: u32,
    /// NaN where nothing was measured.
    pub measures: [f32; MEASURES.len()],
}

/// One line, for `pair_list.js`.
#[derive(Debug, Serialize)]
pub(super) struct Listed {
    cells: Vec<Value>,
    state: State,
    /// What the page's address must hold to show the row in 3D.
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<Value>,
}

#[derive(Debug)]
pub(super) struct Listing {
    pub lines: Vec<Line>,
    pub ids: Vec<String>,
    pub groups: Vec<String>,
    /// Each status, doubt and cause, once.
    pub texts: Vec<String>,
    text_indices: HashMap<String, u32>,
    has_materials: bool,
    is_measured: [bool; MEASURES.len()],
}

impl Listing {
    pub fn new(run: &Run) -> Self {
        Self {
            lines: Vec::new(),
            ids: run.meshes().iter().map(|mesh| mesh.id.clone()).collect(),
            groups: run.groups().to_vec(),
            texts: Vec::new(),
            text_indices: HashMap::new(),
            has_materials: run.setup().materials.len() > 1,
            is_measured: [false; MEASURES.len()],
        }
    }

    pub fn add_matched(&mut self, entry: &Entry, row: u32) {
        let measures = MEASURES.map(|measure| (measure.of)(entry).unwrap_or(f32::NAN));
        for (is_measured, value) in self.is_measured.iter_mut().zip(measures) {
            *is_measured |= !value.is_nan();
        }
        let line = Line {
            key: entry.key,
            row,
            state: if entry.is(Mark::Doubtful) {
                State::Doubtful
            } else {
                State::Confident
            },
            status: self.index_of(&status(entry)),
            why: self.index_of(&doubts::explain(entry).unwrap_or_default()),
            measures,
        };
        self.lines.push(line);
    }

    /// A row that failed from this cause, or that is pending.
    pub fn add_unmatched(&mut self, key: Key, row: u32, cause: Option<&str>) {
        let (state, status) = match cause {
            Some(_) => (State::Failed, "failed"),
            None => (State::Pending, "pending"),
        };
        let line = Line {
            key,
            row,
            state,
            status: self.index_of(status),
            why: self.index_of(cause.unwrap_or_default()),
            measures: [f32::NAN; MEASURES.len()],
        };
        self.lines.push(line);
    }

    fn index_of(&mut self, text: &str) -> u32 {
        if let Some(&index) = self.text_indices.get(text) {
            return index;
        }
        let index = self.texts.len() as u32;
        self.texts.push(text.into());
        self.text_indices.insert(text.into(), index);
        index
    }

    /// Those that tell rows apart, the most telling first.
    pub fn columns(&self) -> Vec<Column> {
        let mut columns = vec![Column::Source, Column::Target];
        columns.extend(self.has_materials.then_some(Column::Material));
        columns.push(Column::CONFIDENCE);
        let is_explained = |line: &Line| matches!(line.state, State::Doubtful | State::Failed);
        columns.extend(self.lines.iter().any(is_explained).then_some(Column::Why));
        columns.push(Column::Status);
        columns.extend((self.groups.len() > 1).then_some(Column::Group));
        let measured = (1..MEASURES.len()).filter(|&index| self.is_measured[index]);
        columns.extend(measured.map(Column::Measure));
        columns
    }

    pub fn listed(&self, line: &Line, columns: &[Column], link: Option<Value>) -> Listed {
        let cell = |&column: &Column| match column {
            Column::Source => json!(self.ids[line.key.source as usize]),
            Column::Target => json!(self.ids[line.key.target as usize]),
            Column::Why => json!(self.texts[line.why as usize]),
            Column::Status => json!(self.texts[line.status as usize]),
            Column::Group => json!(self.groups[line.key.group as usize]),
            Column::Material => json!(line.key.material.to_string()),
            // NaN becomes null.
            Column::Measure(index) => json!(line.measures[index]),
        };
        Listed {
            cells: columns.iter().map(cell).collect(),
            state: line.state,
            link,
        }
    }
}

/// With the remarks by which a reader may want to filter.
fn status(entry: &Entry) -> String {
    let remarks = [
        (true, status_name(entry.stop)),
        (entry.is(Mark::Partial), "partial"),
        (entry.is(Mark::Mirrored), "mirrored"),
        (entry.is(Mark::OtherSide), "other side"),
        (entry.is(Mark::ForceIsNoise), "force is noise"),
        (entry.is(Mark::Repaired), "repaired"),
        (entry.disagrees(), "disagrees"),
        (entry.is(Mark::Doubtful), "doubtful"),
    ];
    let told = remarks.iter().filter(|remark| remark.0);
    told.map(|remark| remark.1).collect::<Vec<_>>().join(", ")
}
