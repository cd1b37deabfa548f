//! Rankings as lines and as JSON.

use std::path::Path;

use hypermatch_results::{
    report::{short_number, terminal_text},
    retrieval::{Labels, Neighbour},
    store::Run,
};
use serde_json::{Value, json};

pub struct Ranking {
    pub neighbours: Vec<Neighbour>,
    /// Whether meshes may follow the matched ones by their descriptors.
    pub has_two_parts: bool,
}

pub struct Answer<'a> {
    /// As the user named it.
    pub shape: &'a Path,
    pub ranking: anyhow::Result<Ranking>,
}

pub fn lines(run: &Run, answers: &[Answer], labels: Option<&Labels>) -> String {
    let mut text = String::new();
    for answer in answers {
        let Ok(ranking) = &answer.ranking else {
            continue;
        };
        let shape = (answers.len() > 1).then(|| terminal_text(&answer.shape.to_string_lossy()));
        for (rank, neighbour) in (1usize..).zip(&ranking.neighbours) {
            let distance = neighbour.distance.or(neighbour.descriptor_distance);
            let mut fields = Vec::from_iter(shape.clone());
            fields.extend([
                rank.to_string(),
                terminal_text(&run.meshes()[neighbour.mesh].id),
                distance.map(short_number).unwrap_or_default(),
            ]);
            let label = labels.map(|labels| labels.of(neighbour.mesh));
            if ranking.has_two_parts {
                fields.extend(label.map(|label| terminal_text(label.unwrap_or_default())));
                fields.push(neighbour.distance.map_or("descriptor", |_| "match").into());
            } else {
                fields.extend(label.flatten().map(terminal_text));
            }
            text += &(fields.join("\t") + "\n");
        }
    }
    text
}

pub fn json(run: &Run, answers: &[Answer], labels: Option<&Labels>) -> serde_json::Result<String> {
    let entry = |(rank, neighbour): (usize, &Neighbour)| {
        let mesh = &run.meshes()[neighbour.mesh];
        json!({
            "rank": rank,
            "id": mesh.id,
            "path": mesh.path.to_string_lossy(),
            "label": labels.and_then(|labels| labels.of(neighbour.mesh)),
            "matched": neighbour.distance.is_some(),
            "distance": neighbour.distance,
            "descriptor_distance": neighbour.descriptor_distance,
        })
    };
    let object = |answer: &Answer| {
        let neighbours = answer.ranking.iter().flat_map(|it| &it.neighbours);
        json!({
            "query": answer.shape.to_string_lossy(),
            "neighbours": Value::from_iter((1..).zip(neighbours).map(entry)),
            "error": answer.ranking.as_ref().err().map(|error| format!("{error:#}")),
        })
    };
    Ok(serde_json::to_string_pretty(&Value::from_iter(answers.iter().map(object)))? + "\n")
}
