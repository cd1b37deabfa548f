//! The matching process: prepares shapes, keeps them, and matches the pairs that it is sent.

use std::{
    io::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, mpsc},
    thread,
    time::Instant,
};

use hypermatch_matcher::{Pairing, PreparedShape};
use hypermatch_proto::{MeshSize, message, wire};
use hypermatch_shared::{Keep, MatchSettings, Material, Numbering, parse_mesh};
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
    let served = catch_unwind(AssertUnwindSafe(|| pool.install(move || matcher.serve())));
    served.unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<&str>().map(ToString::to_string);
        let text = text.or_else(|| payload.downcast_ref::<String>().cloned());
        send(&Reply {
            panic: Some(text.unwrap_or_default()),
            ..Reply::default()
        })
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
            if let Some(outcomes) = self.match_pair(&pair)? {
                let task = pair.task;
                send(&Reply {
                    result: Some(message!(wire::PairResult { task, outcomes })),
                    ..Reply::default()
                })?;
            }
        }
    }

    /// `None` if the worker called the pair off.
    fn match_pair(&mut self, pair: &wire::Pair) -> io::Result<Option<Vec<wire::Outcome>>> {
        let files = [&pair.source, &pair.target].map(|file| file.clone().unwrap_or_default());
        let started = Instant::now();
        let Some([source, target]) = self.shapes(&files)? else {
            return Ok(None);
        };
        let mut prepare_seconds = started.elapsed().as_secs_f64();
        faults::strike(&files[0].name, &files[1].name);

        let pairing = (|| {
            let (source, target) = ((*source).as_ref()?, (*target).as_ref()?);
            let landmarks = repaired_landmarks(&pair.landmarks, [source, target], &files)?;
            Pairing::new(
                &source.prepared,
                &target.prepared,
                &landmarks,
                &self.settings,
            )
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
            send(&Reply {
                wanted: wanted.clone(),
                ..Reply::default()
            })?;
            let Files { contents } = receive(&self.inbox)?;
            let settings = &self.settings;
            let shapes: Vec<_> = (wanted.par_iter().zip(contents))
                .map(|(file, bytes)| prepare(&file.name, bytes, settings))
                .collect();
            for (file, shape) in wanted.into_iter().zip(shapes) {
                let bytes = shape.as_ref().map_or(1 << 16, Shape::memory_bytes);
                self.cache.insert(file, shape, bytes as u64);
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

fn prepare(name: &str, bytes: Vec<u8>, settings: &MatchSettings) -> Prepared {
    tracing::debug!(mesh = name, "preparing");
    let loaded = parse_mesh(name, &bytes).map_err(|error| error.to_string())?;
    drop(bytes);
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
    landmarks: &[u32],
    shapes: [&Shape; 2],
    files: &[wire::MeshFile; 2],
) -> Result<Vec<(u32, u32)>, String> {
    let translate = |side: usize, vertex: u32| {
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
    (landmarks.as_chunks().0.iter())
        .map(|&[source, target]| Ok((translate(0, source)?, translate(1, target)?)))
        .collect()
}
