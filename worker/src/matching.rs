//! The matching process: reads meshes, prepares and keeps shapes, and matches the pairs that it is sent.

use std::{
    io::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, mpsc},
    thread,
    time::Instant,
};

use hypermatch_geometry::area_profile;
use hypermatch_matcher::{Cancellation, Pairing, PreparedShape, looks_cut, match_meshes};
use hypermatch_proto::{
    MeshSize, message,
    wire::{self, Role, TaskKind},
};
use hypermatch_shared::{
    Keep, LoadedMesh, MatchSettings, Material, hints::HintFile, parse_mesh_with, shapes,
};
use prost::Message;
use rayon::prelude::*;

use crate::{
    cache::Cache,
    faults,
    hints::outside,
    inputs::Given,
    pipe::{self, Files, Reply, Setup},
};

/// Memory for a [`LoadedMesh`], per vertex of the file and per triangle.
const LOADED_BYTES: usize = 36;

struct Shape {
    prepared: PreparedShape,
    loaded: LoadedMesh,
}

/// What a shape is prepared from.
#[derive(Clone, PartialEq)]
struct ShapeKey {
    file: wire::MeshFile,
    region: Option<wire::Input>,
}

/// A failure is kept too, so that a bad mesh is tried only once.
type Prepared = Result<Shape, String>;

/// A message from the worker, and what tells that the worker has cancelled it since.
struct Frame {
    bytes: Vec<u8>,
    cancellation: Cancellation,
}

struct Matcher {
    inbox: mpsc::Receiver<Frame>,
    settings: MatchSettings,
    keep: Keep,
    cache: Cache<ShapeKey, Prepared>,
    /// That of the present task.
    cancellation: Cancellation,
}

/// Serves the worker at the other end of stdin and stdout. Ends the process, even in the middle
/// of a pair, when stdin closes.
pub fn serve_pairs() -> io::Result<()> {
    let (sender, inbox) = mpsc::sync_channel(1);
    thread::spawn(move || {
        let mut input = io::stdin().lock();
        let mut present = Cancellation::default();
        while let Ok(frame) = pipe::read_frame(&mut input) {
            let Some(bytes) = frame else {
                std::mem::take(&mut present).cancel();
                continue;
            };
            let cancellation = present.clone();
            if sender
                .send(Frame {
                    bytes,
                    cancellation,
                })
                .is_err()
            {
                break;
            }
        }
        std::process::exit(0);
    });
    let (setup, cancellation): (Setup, _) = receive(&inbox)?;
    let mut matcher = Matcher {
        inbox,
        settings: serde_json::from_str(&setup.welcome.settings)?,
        keep: match (setup.welcome.keep_maps, setup.welcome.keep_deformations) {
            (_, true) => Keep::Everything,
            (true, false) => Keep::Maps,
            (false, false) => Keep::Summary,
        },
        cache: Cache::new(setup.cache_bytes),
        cancellation,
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
    faults::strike(&["self-test"], &Cancellation::default());
    let mut settings = MatchSettings::default();
    settings.max_iterations = 1;
    let [source, target] = [0.0, 0.3].map(|bend| shapes::beam_with_cells(2, 0.0, bend));
    let _ = match_meshes(&source, &target, Material::default(), &settings);
    send(&Reply {
        result: Some(wire::PairResult::default()),
        ..Reply::default()
    })
}

fn receive<M: Message + Default>(inbox: &mpsc::Receiver<Frame>) -> io::Result<(M, Cancellation)> {
    let frame = inbox.recv().map_err(io::Error::other)?;
    Ok((M::decode(frame.bytes.as_slice())?, frame.cancellation))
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
            let pair: wire::Pair;
            (pair, self.cancellation) = receive(&self.inbox)?;
            let mut result = message!(wire::PairResult {
                task: pair.task,
                round: pair.round
            });
            let is_done = match pair.kind() {
                TaskKind::Match => self.match_pair(&pair, &mut result)?,
                TaskKind::Read => (self.read_mesh(&pair)?).map(|one| result.reading = Some(one)),
                _ => {
                    return Err(io::Error::other(
                        "the task is of no kind that this release knows",
                    ));
                }
            };
            if is_done.is_some() {
                // A match that was cancelled has failed for no fault of the pair's.
                let is_cancelled = self.cancellation.check().is_err();
                send(&Reply {
                    result: (!is_cancelled).then_some(result),
                    is_cancelled,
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
        let (files, _) = receive::<Files>(&self.inbox)?;
        Ok(files.contents)
    }

    /// The contents of these inputs in order. `None` if the worker called the task off.
    fn contents(&self, inputs: &[&wire::Input]) -> io::Result<Option<Vec<HintFile>>> {
        let large = inputs.iter().filter(|input| input.content.is_none());
        let wanted = Vec::from_iter(large.map(|input| {
            message!(wire::MeshFile {
                hash: input.hash.clone(),
                name: input.name.clone()
            })
        }));
        let mut fetched = match wanted.is_empty() {
            true => Vec::new(),
            false => self.fetch(wanted)?,
        }
        .into_iter();
        let file = |input: &&wire::Input| {
            Some(HintFile {
                name: input.name.clone(),
                bytes: input.content.clone().or_else(|| fetched.next())?,
            })
        };
        Ok(inputs.iter().map(file).collect())
    }

    /// `None` if the worker called the task off. A shape that is portrayed stays for its pairs.
    fn read_mesh(&mut self, task: &wire::Pair) -> io::Result<Option<wire::Reading>> {
        let mut file = task.source.clone().unwrap_or_default();
        let Some(bytes) = self.fetch(vec![file.clone()])?.pop() else {
            return Ok(None);
        };
        faults::strike(&[&file.name, "reading"], &self.cancellation);
        let loaded = match load(&file, bytes, &self.settings) {
            Ok(loaded) => loaded,
            Err(reason) => {
                let mut refusal = wire::Reading::failed(&reason);
                refusal.is_refusal = true;
                return Ok(Some(refusal));
            }
        };
        let mut reading = wire::Reading::of(&loaded);
        if task.wants_profile {
            reading.profile = area_profile(&loaded.mesh.vertices, &loaded.mesh.triangles);
        }
        if task.wants_surface {
            reading.surface = loaded.to_bytes();
            // As its pairs will name it.
            file.surface = blake3::hash(&reading.surface).as_bytes().into();
        }
        if !task.portray {
            return Ok(Some(reading));
        }
        let name = file.name.clone();
        let key = ShapeKey { file, region: None };
        let shape = self.cache.get(&key).unwrap_or_else(|| {
            self.cache.trim(0);
            self.keep_shape(key, prepare(&name, loaded, None, &self.settings))
        });
        let portrait = (*shape).as_ref().map_err(String::clone).and_then(|shape| {
            (shape.prepared.portrait()).map_err(|error| format!("{name}: {error}"))
        });
        Ok(Some(reading.with_portrait(portrait)))
    }

    fn keep_shape(&mut self, key: ShapeKey, shape: Prepared) -> Arc<Prepared> {
        let bytes = shape.as_ref().map_or(1 << 16, Shape::memory_bytes);
        self.cache.insert(key, shape, bytes as u64)
    }

    /// Fills in the `result`. `None` if the worker called the pair off.
    fn match_pair(
        &mut self,
        pair: &wire::Pair,
        result: &mut wire::PairResult,
    ) -> io::Result<Option<()>> {
        let (region, inputs): (Vec<_>, Vec<_>) =
            (pair.inputs.iter()).partition(|input| input.role() == Role::Region);
        let key = |file: &Option<wire::MeshFile>, region: Option<&&wire::Input>| ShapeKey {
            file: file.clone().unwrap_or_default(),
            region: region.copied().cloned(),
        };
        let keys = [key(&pair.source, region.first()), key(&pair.target, None)];
        let started = Instant::now();
        let Some([source, target]) = self.shapes(&keys)? else {
            return Ok(None);
        };
        for (key, is_spent) in (keys.iter()).zip([pair.source_is_spent, pair.target_is_spent]) {
            if is_spent {
                self.cache.retire(key);
            }
        }
        // With a region, the user has chosen where the shape ends.
        if pair.asks_if_cut && region.is_empty() {
            let is_cut = |shape: &Prepared| {
                shape
                    .as_ref()
                    .is_ok_and(|it| it.loaded.cut.is_empty() && looks_cut(&it.loaded.mesh))
            };
            [result.source_looks_cut, result.target_looks_cut] = [is_cut(&source), is_cut(&target)];
        }
        let mut prepare_seconds = started.elapsed().as_secs_f64();
        let names = keys.each_ref().map(|key| key.file.name.as_str());
        faults::strike(&names, &self.cancellation);
        let Some(contents) = self.contents(&inputs)? else {
            return Ok(None);
        };
        let given = Given::of(inputs.iter().map(|input| input.role()).zip(contents), names)?;
        if given.answer.is_some() {
            faults::strike(&[names[0], names[1], "repair"], &self.cancellation);
        }

        let started_pair = (|| {
            let (source, target) = ((*source).as_ref()?, (*target).as_ref()?);
            let meshes = [&source.loaded, &target.loaded];
            let mut hints = given.hints.resolve(meshes, &given.guides_name)?;
            (hints.answer, hints.cancellation) = (given.answer, self.cancellation.clone());
            Pairing::with_hints(&source.prepared, &target.prepared, &hints, &self.settings)
                .map(|pairing| (pairing, [source.size(), target.size()]))
                .map_err(|error| error.to_string())
        })();
        let mut lap = started;
        for name in &pair.materials {
            let material: Material = name.parse().map_err(io::Error::other)?;
            let solved =
                (started_pair.as_ref().map_err(String::clone)).and_then(|(pairing, sizes)| {
                    let mut found = pairing.solve(material).map_err(|e| e.to_string())?;
                    found.summary.stage_seconds.prepare = std::mem::take(&mut prepare_seconds);
                    let outcome = wire::Outcome::matched(material, &found, self.keep, 0.0);
                    match outcome.validate(self.keep, sizes[0], sizes[1]) {
                        Ok(()) => Ok(outcome),
                        Err(invalid) => Err(invalid.to_string()),
                    }
                });
            let mut outcome =
                solved.unwrap_or_else(|reason| wire::Outcome::failed(material, &reason, 0.0));
            outcome.seconds = lap.elapsed().as_secs_f64();
            lap = Instant::now();
            result.outcomes.push(outcome);
        }
        Ok(Some(()))
    }

    /// Takes both shapes from the cache, or asks for their files and prepares them side by side.
    fn shapes(&mut self, keys: &[ShapeKey; 2]) -> io::Result<Option<[Arc<Prepared>; 2]>> {
        let mut wanted = keys.to_vec();
        wanted.dedup();
        wanted.retain(|key| self.cache.get(key).is_none());
        if !wanted.is_empty() {
            self.cache.trim(2 - wanted.len());
            let contents = self.fetch(wanted.iter().map(|key| key.file.clone()).collect())?;
            if contents.is_empty() {
                return Ok(None);
            }
            let regions = Vec::from_iter(wanted.iter().flat_map(|key| &key.region));
            let Some(regions) = self.contents(&regions)? else {
                return Ok(None);
            };
            let settings = &self.settings;
            let shapes: Vec<_> = (wanted.par_iter().zip(contents))
                .map(|(ShapeKey { file, region }, bytes)| {
                    let region = region.as_ref().and(regions.first());
                    prepare(&file.name, load(file, bytes, settings)?, region, settings)
                })
                .collect();
            for (key, shape) in wanted.into_iter().zip(shapes) {
                self.keep_shape(key, shape);
            }
            self.cache.trim(2);
        }
        let shapes = self.cache.get(&keys[0]).zip(self.cache.get(&keys[1]));
        Ok(shapes.map(Into::into))
    }
}

impl Shape {
    fn size(&self) -> MeshSize {
        MeshSize {
            vertices: self.loaded.mesh.vertices.len(),
            triangles: self.loaded.mesh.triangles.len(),
        }
    }

    fn memory_bytes(&self) -> usize {
        let entries = self.loaded.numbering.file_vertex_count() + self.size().triangles;
        self.prepared.memory_bytes() + LOADED_BYTES * entries
    }
}

/// Takes the bytes, so that they are freed before the mesh is prepared.
fn load(
    file: &wire::MeshFile,
    bytes: Vec<u8>,
    settings: &MatchSettings,
) -> Result<LoadedMesh, String> {
    if file.surface.is_empty() {
        return parse_mesh_with(&file.name, &bytes, settings).map_err(|error| error.to_string());
    }
    LoadedMesh::from_bytes(&bytes).ok_or_else(|| format!("{}: its surface is malformed", file.name))
}

fn prepare(
    name: &str,
    loaded: LoadedMesh,
    region: Option<&HintFile>,
    settings: &MatchSettings,
) -> Prepared {
    tracing::debug!(mesh = name, "preparing");
    Ok(Shape {
        prepared: PreparedShape::excluding(&loaded.mesh, &outside(region, &loaded)?, settings)
            .map_err(|error| format!("{name}: {error}"))?,
        loaded,
    })
}
