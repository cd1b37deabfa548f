//! The page's part on retrieval: the precision-recall curve, and the pictures.

use std::{collections::HashMap, io};

use base64::{Engine, prelude::BASE64_STANDARD};
use minijinja::{Environment, UndefinedBehavior, Value, context};
use serde::Serialize;

use super::{Search, picture};
use crate::{
    report::plot::{Axis, Plot, Series},
    retrieval::Neighbour,
    store::Run,
    text::short_number,
};

#[derive(Serialize)]
struct Figure<'a> {
    id: &'a str,
    label: Option<&'a str>,
    /// `None` if the mesh is no longer at hand.
    picture: Option<Value>,
    /// How far it is from the query, and by what.
    distance: Option<String>,
    /// Whether it has another label than the query.
    is_wrong: bool,
}

impl Search {
    /// As HTML; empty if there is nothing to show.
    pub fn section(&self, run: &Run) -> io::Result<Value> {
        let mut pictures = HashMap::new();
        let mut picture_of = |mesh: usize| -> io::Result<Option<Value>> {
            if let Some(known) = pictures.get(&mesh) {
                return Ok(Option::clone(known));
            }
            let png = (run.mesh(mesh).ok()).map(|loaded| picture::png(&loaded.mesh));
            let text = png.transpose()?.map(|png| BASE64_STANDARD.encode(png));
            let picture = text.map(Value::from_safe_string);
            pictures.insert(mesh, picture.clone());
            Ok(picture)
        };
        let mut rows = Vec::new();
        for example in &self.examples {
            let own = example.label.as_deref();
            let others = (example.neighbours.iter())
                .map(|(it, label)| (it.mesh, label.as_deref(), self.distance_text(it)));
            let mut figures = Vec::new();
            for (mesh, label, distance) in [(example.query, own, None)].into_iter().chain(others) {
                figures.push(Figure {
                    id: &run.meshes()[mesh].id,
                    label,
                    picture: picture_of(mesh)?,
                    distance,
                    is_wrong: label.is_some() && label != own,
                });
            }
            rows.push(figures);
        }
        let content = context! {
            rows,
            side => picture::SIDE,
            curve => self.curve().map(|plot| Value::from_safe_string(plot.svg())),
        };
        let mut engine = Environment::new();
        engine.set_undefined_behavior(UndefinedBehavior::Strict);
        // The name's ending turns escaping on.
        let html = engine.render_named_str("section.html", include_str!("section.html"), content);
        Ok(Value::from_safe_string(html.map_err(io::Error::other)?))
    }

    fn distance_text(&self, neighbour: &Neighbour) -> Option<String> {
        let by = |name: &'static str| move |value| format!("{} by {name}", short_number(value));
        (neighbour.distance.map(by("match")))
            .or_else(|| neighbour.descriptor_distance.map(by(self.vector_name())))
    }

    fn curve(&self) -> Option<Plot> {
        let scored = (self.of_default_material()).filter(|(_, it)| !it.precision_recall.is_empty());
        let series = scored.enumerate().map(|(number, (name, scores))| {
            let points = scores.precision_recall.iter();
            Series::numbered(
                number,
                name,
                points.map(|it| [it.recall, it.precision]).collect(),
            )
        });
        let (series, axes) = (
            Vec::from_iter(series),
            ["recall", "precision"].map(Axis::Linear),
        );
        (!series.is_empty()).then(|| Plot::new("Precision and recall", axes, series))
    }
}
