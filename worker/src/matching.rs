//! The matching process: reads meshes, prepares and keeps shapes, and matches the pairs that it is sent.

use std::{
    io::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, mpsc},
    thread,
    time::Instant,
};

use hypermatch_matcher::{Pairing, PreparedShape, match_meshes};
use hypermatch_proto::{
    MeshSize, message,
    wire::{self, Role, TaskKind},
};
use hypermatch_shared::{
    Keep, LoadedMesh, MatchSettings, Material, Numbering, SiteMap, parse_mesh, shapes,
};
use prost::Message;
use rayon::prelude::*;

use crate::{
    cache::Cache,
    faults,
    pipe::{self, Files, Reply, Setup},
};

/// Memory for a [`Numbering`], per vertex of the file and per triangle.
const NUMBERING_BYTES: usize = 24;

struct Shape {
    prepared: PreparedShape,
    numbering: Numbering,
    size: MeshSize,
}

/// A failure is kept too, so that a bad mesh is tried only once.
type Prepared = Result<Shape, String>;

struct Matcher {
    inbox: mpsc::Receiver<Vec<u8>>,
    settings: MatchSettings,
    keep: Keep,
    cache: Cache<wire::MeshFile, Prepared>,
}

/// Serves the worker at the other end of stdin and stdout. Ends the process, even in the middle
/// of a pair, when stdin closes.
pub fn serve_pairs() -> io::Result<()> {
    let (sender, inbox) = mpsc::sync_channel(1);
    thread::spawn(move || {
        let mut input = io::stdin().lock();
        while pipe::read_frame(&mut input).is_ok_and(|frame| sender.send(frame).is_ok()) {}
        std::process::exit(0);
    });
    let setup: Setup = receive(&inbox)?;
    let mut matcher = Matcher {
        inbox,
        settings: serde_json::from_str(&setup.welcome.settings)?,
        keep: match (setup.welcome.keep_maps, setup.welcome.keep_deformations) {
            (_, true) => Keep::Everything,
            (true, false) => Keep::Maps,
            (false, false) => Keep::Summary,
        },
        cache: Cache::new(setup.cache_bytes),
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(setup.threads as usize);
    let pool = pool.build().map_err(io::Error::other)?;
    let serve = move || match setup.is_self_test {
        true => test_self(),
        false => matcher.serve(),
    };
    let served = catch_unwind(AssertUnwindSafe(|| pool.install(serve)));
    served.unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<&str>().map(ToString::to_string);
        let text = text.or_else(|| payload.downcast_ref::<String>().cloned());
        send(&Reply {
            panic: Some(text.unwrap_or_default()),
            ..Reply::default()
        })
    })
}

/// Only a crash counts: it shows that the node, and not a user's pair, is to blame for one.
fn test_self() -> io::Result<()> {
    faults::strike(&["self-test"]);
    let mut settings = MatchSettings::default();
    settings.max_iterations = 1;
    let [source, target] = [0.0, 0.3].map(|bend| shapes::beam_with_cells(2, 0.0, bend));
    let _ = match_meshes(&source, &target, Material::default(), &settings);
    send(&Reply {
        result: Some(wire::PairResult::default()),
        ..Reply::default()
    })
}

fn receive<M: Message + Default>(inbox: &mpsc::Receiver<Vec<u8>>) -> io::Result<M> {
    let frame = inbox.recv().map_err(io::Error::other)?;
    Ok(M::decode(frame.as_slice())?)
}

fn send(reply: &Reply) -> io::Result<()> {
    let mut output = io::stdout().lock();
    match (output.write_all(&pipe::frame(reply))).and_then(|()| output.flush()) {
        // The worker is gone, and the closed stdin is about to end this process.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}

impl Matcher {
    fn serve(&mut self) -> io::Result<()> {
        loop {
            let pair: wire::Pair = receive(&self.inbox)?;
            let mut result = message!(wire::PairResult {
                task: pair.task,
                round: pair.round
            });
            let is_done = match pair.kind() {
                TaskKind::Match => (self.match_pair(&pair)?).map(|all| result.outcomes = all),
                TaskKind::Read => (self.read_mesh(&pair)?).map(|one| result.reading = Some(one)),
                _ => {
                    return Err(io::Error::other(
                        "the task is of no kind that this release knows",
                    ));
                }
            };
            if is_done.is_some() {
                send(&Reply {
                    result: Some(result),
                    ..Reply::default()
                })?;
            }
        }
    }

    /// The contents of the files in order; none if the worker called the task off.
    fn fetch(&self, wanted: Vec<wire::MeshFile>) -> io::Result<Vec<Vec<u8>>> {
        send(&Reply {
            wanted,
            ..Reply::default()
        })?;
        Ok(receive::<Files>(&self.inbox)?.contents)
    }

    /// The content of the task's input in this role, which is empty if it has none. `None` if the
    /// worker called the task off.
    fn input(&self, task: &wire::Pair, role: Role) -> io::Result<Option<Vec<u8>>> {
        match task.inputs.iter().find(|input| input.role() == role) {
            None => Ok(Some(Vec::new())),
            Some(input) if input.content.is_some() => Ok(input.content.clone()),
            Some(input) => {
                let (hash, name) = (input.hash.clone(), role.as_str_name().into());
                Ok(self
                    .fetch(vec![message!(wire::MeshFile { hash, name })])?
                    .pop())
            }
        }
    }

    /// `None` if the worker called the task off. A shape that is portrayed stays for its pairs.
    fn read_mesh(&mut self, task: &wire::Pair) -> io::Result<Option<wire::Reading>> {
        let mut file = task.source.clone().unwrap_or_default();
        let Some(bytes) = self.fetch(vec![file.clone()])?.pop() else {
            return Ok(None);
        };
        faults::strike(&[&file.name, "reading"]);
        let loaded = match load(&file, bytes) {
            Ok(loaded) => loaded,
            Err(reason) => {
                let mut refusal = wire::Reading::failed(&reason);
                refusal.is_refusal = true;
                return Ok(Some(refusal));
            }
        };
        let mut reading = wire::Reading::of(&loaded);
        if task.wants_surface {
            reading.surface = loaded.to_bytes();
            // As its pairs will name it.
            file.surface = blake3::hash(&reading.surface).as_bytes().into();
        }
        if !task.portray {
            return Ok(Some(reading));
        }
        let name = file.name.clone();
        let shape = self.cache.get(&file).unwrap_or_else(|| {
            self.cache.trim(0);
            self.keep_shape(file, prepare(&name, loaded, &self.settings))
        });
        let portrait = (*shape).as_ref().map_err(String::clone).and_then(|shape| {
            (shape.prepared.portrait()).map_err(|error| format!("{name}: {error}"))
        });
        Ok(Some(reading.with_portrait(portrait)))
    }

    fn keep_shape(&mut self, file: wire::MeshFile, shape: Prepared) -> Arc<Prepared> {
        let bytes = shape.as_ref().map_or(1 << 16, Shape::memory_bytes);
        self.cache.insert(file, shape, bytes as u64)
    }

    /// `None` if the worker called the pair off.
    fn match_pair(&mut self, pair: &wire::Pair) -> io::Result<Option<Vec<wire::Outcome>>> {
        let files = [&pair.source, &pair.target].map(|file| file.clone().unwrap_or_default());
        let started = Instant::now();
        let Some([source, target]) = self.shapes(&files)? else {
            return Ok(None);
        };
        for (file, is_spent) in files
            .iter()
            .zip([pair.source_is_spent, pair.target_is_spent])
        {
            if is_spent {
                self.cache.retire(file);
            }
        }
        let mut prepare_seconds = started.elapsed().as_secs_f64();
        faults::strike(&[&files[0].name, &files[1].name]);
        let (guides, start) = (
            self.input(pair, Role::Guides)?,
            self.input(pair, Role::Start)?,
        );
        let Some((guides, start)) = guides.zip(start) else {
            return Ok(None);
        };
        let answer = SiteMap::from_bytes(&start);
        if answer.is_some() {
            faults::strike(&[&files[0].name, &files[1].name, "repair"]);
        }

        let pairing = (|| {
            let (source, target) = ((*source).as_ref()?, (*target).as_ref()?);
            let landmarks = repaired_landmarks(&guides, [source, target], &files)?;
            let (from, to, settings) = (&source.prepared, &target.prepared, &self.settings);
            match &answer {
                Some(answer) => Pairing::from_answer(from, to, &landmarks, answer, settings),
                None => Pairing::new(from, to, &landmarks, settings),
            }
            .map(|pairing| (pairing, source.size, target.size))
            .map_err(|error| error.to_string())
        })();
        let mut lap = started;
        let mut outcomes = Vec::new();
        for name in &pair.materials {
            let material: Material = name.parse().map_err(io::Error::other)?;
            let solved = (pairing.as_ref().map_err(String::clone)).and_then(|pairing| {
                let mut result = pairing.0.solve(material).map_err(|e| e.to_string())?;
                result.summary.stage_seconds.prepare = std::mem::take(&mut prepare_seconds);
                let outcome = wire::Outcome::matched(material, &result, self.keep, 0.0);
                match outcome.validate(self.keep, pairing.1, pairing.2) {
                    Ok(()) => Ok(outcome),
                    Err(invalid) => Err(invalid.to_string()),
                }
            });
            let mut outcome =
                solved.unwrap_or_else(|reason| wire::Outcome::failed(material, &reason, 0.0));
            outcome.seconds = lap.elapsed().as_secs_f64();
            lap = Instant::now();
            outcomes.push(outcome);
        }
        Ok(Some(outcomes))
    }

    /// Takes both shapes from the cache, or asks for their files and prepares them side by side.
    fn shapes(&mut self, files: &[wire::MeshFile; 2]) -> io::Result<Option<[Arc<Prepared>; 2]>> {
        let mut wanted = files.to_vec();
        wanted.dedup();
        wanted.retain(|file| self.cache.get(file).is_none());
        if !wanted.is_empty() {
            self.cache.trim(2 - wanted.len());
            let contents = self.fetch(wanted.clone())?;
            let settings = &self.settings;
            let shapes: Vec<_> = (wanted.par_iter().zip(contents))
                .map(|(file, bytes)| prepare(&file.name, load(file, bytes)?, settings))
                .collect();
            for (file, shape) in wanted.into_iter().zip(shapes) {
                self.keep_shape(file, shape);
            }
            self.cache.trim(2);
        }
        let shapes = self.cache.get(&files[0]).zip(self.cache.get(&files[1]));
        Ok(shapes.map(Into::into))
    }
}

impl Shape {
    fn memory_bytes(&self) -> usize {
        let entries = self.numbering.file_vertex_count() + self.size.triangles;
        self.prepared.memory_bytes() + NUMBERING_BYTES * entries
    }
}

/// Takes the bytes, so that they are freed before the mesh is prepared.
fn load(file: &wire::MeshFile, bytes: Vec<u8>) -> Result<LoadedMesh, String> {
    if file.surface.is_empty() {
        return parse_mesh(&file.name, &bytes).map_err(|error| error.to_string());
    }
    LoadedMesh::from_bytes(&bytes).ok_or_else(|| format!("{}: its surface is malformed", file.name))
}

fn prepare(name: &str, loaded: LoadedMesh, settings: &MatchSettings) -> Prepared {
    tracing::debug!(mesh = name, "preparing");
    Ok(Shape {
        prepared: PreparedShape::new(&loaded.mesh, settings)
            .map_err(|error| format!("{name}: {error}"))?,
        size: MeshSize {
            vertices: loaded.mesh.vertices.len(),
            triangles: loaded.mesh.triangles.len(),
        },
        numbering: loaded.numbering,
    })
}

/// Translates landmark pairs from the files' numbering to that of the repaired meshes.
fn repaired_landmarks(
    guides: &[u8],
    shapes: [&Shape; 2],
    files: &[wire::MeshFile; 2],
) -> Result<Vec<(u32, u32)>, String> {
    let translate = |side: usize, word: [u8; 4]| {
        let vertex = u32::from_le_bytes(word);
        let numbering = &shapes[side].numbering;
        numbering.clean_vertex(vertex).ok_or_else(|| {
            let cause = match numbering.file_vertex_count() {
                count if vertex as usize >= count => {
                    format!("the file has {count} vertices, numbered from 0")
                }
                _ => "it lies on no triangle that was kept".into(),
            };
            let name = &files[side].name;
            format!("{name}: vertex {vertex} cannot be a landmark: {cause}")
        })
    };
    (guides.as_chunks().0.as_chunks().0.iter())
        .map(|&[source, target]| Ok((translate(0, source)?, translate(1, target)?)))
        .collect()
}
