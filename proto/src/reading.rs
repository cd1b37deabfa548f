//! What a worker says of a mesh file, and the checks that this passes before it is stored.

use hypermatch_shared::{LoadedMesh, MAX_TRIANGLES, Portrait, Repairs};

use crate::{
    InvalidResult,
    codec::{TEXT_LIMIT, require},
    wire,
};

const MOST_PROFILE_ENTRIES: usize = 255;

fn shortened(reason: &str) -> String {
    reason.chars().take(TEXT_LIMIT / 4).collect()
}

impl wire::Reading {
    /// Describes a mesh, without a portrait.
    pub fn of(loaded: &LoadedMesh) -> Self {
        Self {
            vertices: loaded.mesh.vertices.len() as u32,
            triangles: loaded.mesh.triangles.len() as u32,
            repairs: serde_json::to_string(&loaded.repairs).unwrap_or_default(),
            ..Self::default()
        }
    }

    /// A file that could not be read.
    pub fn failed(reason: &str) -> Self {
        Self {
            error: shortened(reason),
            ..Self::default()
        }
    }

    /// Adds the portrait, or why there is none.
    pub fn with_portrait(mut self, portrait: Result<Portrait, String>) -> Self {
        match portrait {
            Ok(portrait) => self.portrait = portrait.to_bytes(),
            Err(reason) => self.portrait_error = shortened(&reason),
        }
        self
    }

    /// What was repaired; `None` for a file that could not be read.
    pub fn repairs(&self) -> Option<Repairs> {
        serde_json::from_str(&self.repairs).ok()
    }

    /// Checks that the reading is well formed, and that it answers for the portrait just if
    /// `task` asks for one.
    pub fn validate(&self, task: &wire::Pair) -> Result<(), InvalidResult> {
        let texts = [&self.error, &self.repairs, &self.portrait_error];
        require(
            texts.iter().all(|text| text.len() <= TEXT_LIMIT),
            "its repairs or error are too long",
        )?;
        let is_mesh = self.error.is_empty();
        let (vertices, triangles) = (self.vertices as usize, self.triangles as usize);
        let is_sized =
            (1..=MAX_TRIANGLES).contains(&triangles) && (3..=3 * triangles).contains(&vertices);
        require(
            is_mesh == is_sized && is_mesh == self.repairs().is_some(),
            "it needs either a mesh's counts and repairs or an error",
        )?;
        let answers = [self.portrait.is_empty(), self.portrait_error.is_empty()];
        require(
            answers.iter().filter(|&&empty| !empty).count() == usize::from(is_mesh && task.portray),
            "it holds more or less than was asked for",
        )?;
        require(
            self.portrait.is_empty() || Portrait::from_bytes(&self.portrait).is_some(),
            "its portrait is malformed",
        )?;
        require(
            self.profile.len() <= MOST_PROFILE_ENTRIES
                && self.profile.iter().all(|entry| entry.is_finite()),
            "its profile is malformed",
        )?;
        let fits = |loaded: LoadedMesh| {
            (loaded.mesh.vertices.len(), loaded.mesh.triangles.len()) == (vertices, triangles)
        };
        require(
            self.surface.is_empty()
                || (task.wants_surface && LoadedMesh::from_bytes(&self.surface).is_some_and(fits)),
            "its surface is malformed, or was not wanted",
        )
    }
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::{parse_mesh, shapes};

    use super::*;

    #[test]
    fn a_reading_holds_what_was_asked_for_and_nothing_malformed() {
        let file = shapes::off_text(&shapes::beam_with_cells(1, 0.0, 0.0));
        let plain = wire::Reading::of(&parse_mesh("beam.off", file.as_bytes()).unwrap());
        let portrait = Portrait::new(1, vec![0.5], &[[0.0; Portrait::AXES]; Portrait::SITES]);
        let portrayed = plain.clone().with_portrait(Ok(portrait.unwrap()));
        let passes = |reading: &wire::Reading| {
            [false, true].map(|portray| {
                let task = crate::message!(wire::Pair { portray });
                reading.validate(&task).is_ok()
            })
        };
        assert_eq!(passes(&plain), [true, false]);
        assert_eq!(passes(&portrayed), [false, true]);
        assert_eq!(
            passes(&plain.with_portrait(Err("no".into()))),
            [false, true]
        );
        assert_eq!(passes(&wire::Reading::failed(&"é".repeat(9000))), [true; 2]);
        let damages: [fn(&mut wire::Reading); 7] = [
            |reading| reading.profile = vec![f64::NAN],
            |reading| reading.surface = vec![7; 100],
            |reading| reading.vertices = u32::MAX,
            |reading| reading.repairs.clear(),
            |reading| reading.portrait.truncate(100),
            |reading| reading.portrait_error = "both".into(),
            |reading| reading.error = "both".into(),
        ];
        for damage in damages {
            let mut reading = portrayed.clone();
            damage(&mut reading);
            assert_eq!(passes(&reading), [false; 2]);
        }
    }
}
