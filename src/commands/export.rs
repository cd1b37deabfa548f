//! `hypermatch export`.

pub mod names;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{ArgGroup, ValueEnum};
use hypermatch_results::export::{
    self, Exported, Interpolation, LandmarkOptions, MapFormat, Onto, Selection, SurfaceFormat,
    ValueOptions,
};
use hypermatch_results::output::Outputs;
use hypermatch_results::report;
use hypermatch_results::retrieval::{self, Measure};
use hypermatch_results::store::Run;
use hypermatch_shared::{LandmarkFormat, MAX_PAIRS, Material, Space};

use super::report::print;
use crate::exit;
use crate::match_args::one_of;
use crate::output_args::OutputArgs;

/// The flags that choose pairs.
const CHOICES: [&str; 6] = ["pair", "pairs", "all_pairs", "source", "target", "group"];

#[derive(Debug, clap::Args)]
#[command(
    group(ArgGroup::new("what").required(true).multiple(true)),
    group(ArgGroup::new("carried").args(["landmarks", "values", "morph"])),
    group(ArgGroup::new("composed").args(["maps", "values"]).multiple(true)),
    group(ArgGroup::new("measured").args(["distances", "neighbours"]).multiple(true)),
    group(ArgGroup::new("surfaces").args(["meshes", "specimens", "morph", "reconstructions"]).multiple(true)),
    group(ArgGroup::new("placed").args(["landmarks", "transforms"]).multiple(true)),
    after_help = "Examples:
  hypermatch export run --maps maps
  hypermatch export run --maps maps --barycentric --npy --material svk
  hypermatch export run --maps maps --pairs wanted.csv
  hypermatch export run --meshes meshes --pair cat0 cat1
  hypermatch export run --morph 30 --to morph --pair cat0 cat1
  hypermatch export run --distances distances.csv
  hypermatch export run --distances graph.npz --descriptors descriptors.npy
  hypermatch export run --results results.parquet --neighbours neighbours.parquet
  hypermatch export run --first-round --results first-round.csv
  hypermatch export run --landmarks template.mrk.json --to landmarks
  hypermatch export run --landmarks template.fcsv --to all.tps
  hypermatch export run --landmarks placed/ --to consensus.csv
  hypermatch export run --values segmentation.txt --to segmented
  hypermatch export run --specimens for-geomorph --surface-format text-ply
  hypermatch export run --transforms transforms"
)]
pub struct Args {
    /// The run's folder
    dir: PathBuf,
    /// Write each pair's map into this folder or this one .npz file, in the numbering of the mesh files
    #[arg(long, value_name = "OUT", group = "what")]
    maps: Option<PathBuf>,
    /// Write deformed sources, their tet meshes, and targets in their source's connectivity
    #[arg(long, value_name = "OUT", group = "what")]
    meshes: Option<PathBuf>,
    /// Write the template and each specimen in the template's connectivity, for a shape model
    #[arg(long, value_name = "OUT", group = "what")]
    specimens: Option<PathBuf>,
    /// Write the surfaces that were made of segmentations and point clouds, with their labels
    #[arg(long = "surfaces", value_name = "OUT", group = "what", conflicts_with_all = CHOICES)]
    reconstructions: Option<PathBuf>,
    /// Write each pair's warp of space, both ways, for 3D Slicer and ITK
    #[arg(long, value_name = "OUT", group = "what")]
    transforms: Option<PathBuf>,
    /// Write the symmetric matrix of distances between all meshes, as .csv or .npy; or only
    /// the matched pairs, as SciPy's sparse .npz
    #[arg(long, value_name = "FILE", group = "what", conflicts_with_all = CHOICES)]
    distances: Option<PathBuf>,
    /// Write each mesh's nearest neighbours, and whether each was matched, as .csv or .parquet
    #[arg(long, value_name = "FILE", group = "what", conflicts_with_all = CHOICES)]
    neighbours: Option<PathBuf>,
    /// Write the meshes' descriptors of a run with --nearest or --consistent, as .npy, .csv
    /// or .parquet
    #[arg(long, value_name = "FILE", group = "what", conflicts_with_all = CHOICES)]
    descriptors: Option<PathBuf>,
    /// Write the table of results.csv, such as that of --first-round, as .csv or .parquet
    #[arg(long, value_name = "FILE", group = "what", conflicts_with_all = CHOICES)]
    results: Option<PathBuf>,
    /// Carry the template's landmarks (.mrk.json, .fcsv, .tps, .csv, ...) to every specimen; or,
    /// from a folder with a file for each template, their consensus
    #[arg(long, value_name = "IN", group = "what", requires = "to")]
    landmarks: Option<PathBuf>,
    /// Carry values or labels with a row for each vertex: a table, a .npy array, the mesh's own
    /// segmentation, or a folder with one for each mesh
    #[arg(long, value_name = "IN", group = "what", requires = "to")]
    values: Option<PathBuf>,
    /// Write this many shapes for each pair, from the source to the target
    #[arg(long, value_name = "N", group = "what", requires = "to")]
    morph: Option<usize>,
    /// Where those go: a folder, or for landmarks also one .tps or .csv file for all specimens
    #[arg(long, value_name = "OUT", requires = "carried")]
    to: Option<PathBuf>,
    /// The kind of file for --meshes, --specimens, --surfaces and --morph [default: ply]
    #[arg(long, value_name = "FORMAT", requires = "surfaces")]
    surface_format: Option<SurfaceKind>,
    /// Which material, where the run has several [default: neo, or else svk]
    #[arg(long, value_parser = one_of::<Material>(&["neo", "svk", "linear"]))]
    material: Option<Material>,
    /// Take a --consistent run's results as they were before its maps repaired each other
    #[arg(long)]
    first_round: bool,
    #[command(flatten)]
    output: OutputArgs,

    /// Write a target face, three weights and their vertices, not the nearest vertex
    #[arg(long, requires = "maps", help_heading = "Maps")]
    barycentric: bool,
    /// Write NumPy arrays, not text
    #[arg(long, requires = "maps", help_heading = "Maps")]
    npy: bool,
    /// Count vertices and faces from 1, as MATLAB and R do
    #[arg(long, requires = "maps", help_heading = "Maps")]
    one_based: bool,
    /// Also write for each source vertex 1 if it has a counterpart, else 0
    #[arg(long, requires = "maps", help_heading = "Maps")]
    overlap: bool,

    /// What the distance is built on [default: energy, or appearance after --rigid]
    #[arg(
        long,
        value_parser = one_of::<Measure>(Measure::NAMES),
        requires = "measured",
        help_heading = "Distances"
    )]
    measure: Option<Measure>,
    /// How many neighbours of each mesh to list
    #[arg(
        long,
        value_name = "N",
        default_value = "10",
        requires = "neighbours",
        help_heading = "Distances"
    )]
    count: NonZeroUsize,

    /// The files in a folder: mrk.json, fcsv, tps or csv [default: as the input]
    #[arg(long, requires = "landmarks", help_heading = "Landmarks")]
    format: Option<LandmarkFormat>,
    /// The axes of meshes whose files name none: RAS or LPS [default: LPS]
    #[arg(
        long,
        value_name = "SPACE",
        requires = "placed",
        help_heading = "Landmarks"
    )]
    mesh_space: Option<Space>,
    /// Give a landmark on a lost part its elastic estimate, marked as such, instead of NA
    #[arg(long, requires = "landmarks", help_heading = "Landmarks")]
    estimate_lost: bool,

    /// Which mesh of each pair gets the other's values [default: target]
    #[arg(
        long,
        value_name = "MESH",
        requires = "values",
        help_heading = "Values"
    )]
    onto: Option<Side>,
    /// How numbers are found between vertices [default: nearest for whole numbers, else linear]
    #[arg(long, value_name = "HOW", requires = "values", help_heading = "Values")]
    interpolation: Option<Blending>,

    /// Only this pair; may be repeated. If it was not matched, --maps and --values compose its
    /// map along confident pairs
    #[arg(long, num_args = 2, allow_hyphen_values = true, value_names = ["SOURCE", "TARGET"], help_heading = "Choosing pairs")]
    pair: Vec<String>,
    /// As --pair, for each row of a table with a source and a target, by id or by file
    #[arg(long, value_name = "FILE", help_heading = "Choosing pairs")]
    pairs: Option<PathBuf>,
    /// As --pair, for every two meshes that --source and --target allow
    #[arg(long, requires = "composed", conflicts_with_all = ["pair", "pairs", "group"], help_heading = "Choosing pairs")]
    all_pairs: bool,
    /// Only pairs from this mesh; may be repeated
    #[arg(
        long,
        value_name = "ID",
        allow_hyphen_values = true,
        help_heading = "Choosing pairs"
    )]
    source: Vec<String>,
    /// Only pairs to this mesh; may be repeated
    #[arg(
        long,
        value_name = "ID",
        allow_hyphen_values = true,
        help_heading = "Choosing pairs"
    )]
    target: Vec<String>,
    /// Only pairs of this group; may be repeated
    #[arg(
        long,
        value_name = "NAME",
        allow_hyphen_values = true,
        help_heading = "Choosing pairs"
    )]
    group: Vec<String>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum SurfaceKind {
    /// Binary PLY
    Ply,
    /// PLY as text, which geomorph needs
    TextPly,
    /// VTK's legacy polygonal data
    Vtk,
}

pub fn surface_format(kind: Option<SurfaceKind>) -> SurfaceFormat {
    match kind {
        Some(SurfaceKind::Ply) | None => SurfaceFormat::Ply,
        Some(SurfaceKind::TextPly) => SurfaceFormat::TextPly,
        Some(SurfaceKind::Vtk) => SurfaceFormat::Vtk,
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Side {
    Target,
    Source,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Blending {
    Nearest,
    Linear,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.check_names()?;
    let mut run = crate::batch::open_so_far(&args.dir)?;
    if args.first_round {
        run = run.first_round();
    }
    if args.material.is_none() && run.setup().materials.len() > 1 {
        tracing::info!(
            "exporting {}; --material chooses another",
            export::default_material(&run)
        );
    }
    let selection = args.selection(&run)?;
    let inputs = [&args.landmarks, &args.values, &args.pairs];
    let mut outputs = args.output.sparing(inputs.into_iter().flatten());
    outputs.protect_run(&run);
    let tables = args.stage_tables(&mut outputs, &run)?;
    let exports = args.stage_pairs(&mut outputs, &run, &selection)?;
    outputs.commit()?;

    let mut left_out = 0;
    for (exported, place) in exports {
        left_out += announce(exported, place)?;
    }
    print(&tables)?;
    Ok(exit::finished(left_out))
}

impl Args {
    fn check_names(&self) -> anyhow::Result<()> {
        let files: [(_, _, &[&str]); 4] = [
            ("--distances", &self.distances, &["csv", "npy", "npz"]),
            ("--neighbours", &self.neighbours, &["csv", "parquet"]),
            ("--descriptors", &self.descriptors, names::OF_DESCRIPTORS),
            ("--results", &self.results, &["csv", "parquet"]),
        ];
        for (flag, path, offered) in files {
            (path.iter()).try_for_each(|path| names::check_file(flag, path, offered))?;
        }
        let is_landmark_file =
            |to: &PathBuf| self.landmarks.is_some() && LandmarkFormat::of(to).is_some();
        let folders = [
            (
                "--maps",
                &self
                    .maps
                    .clone()
                    .filter(|path| !export::is_map_archive(path)),
            ),
            ("--meshes", &self.meshes),
            ("--specimens", &self.specimens),
            ("--surfaces", &self.reconstructions),
            ("--transforms", &self.transforms),
            ("--to", &self.to.clone().filter(|to| !is_landmark_file(to))),
        ];
        for (flag, path) in folders {
            (path.iter()).try_for_each(|path| names::check_folder(flag, path))?;
        }
        Ok(())
    }

    /// The files of the chosen pairs. Returns each export with its place.
    fn stage_pairs(
        &self,
        outputs: &mut Outputs,
        run: &Run,
        selection: &Selection,
    ) -> anyhow::Result<Vec<(Exported, &Path)>> {
        let mut exports = Vec::new();
        if let Some(folder) = self.maps.as_deref() {
            let mut format = MapFormat::default();
            format.barycentric = self.barycentric;
            format.npy = self.npy;
            format.one_based = self.one_based;
            format.overlap = self.overlap;
            let exported = export::stage_maps(outputs, run, selection, format, folder)?;
            exports.push((exported, folder));
        }
        let surfaces = surface_format(self.surface_format);
        if let Some(folder) = self.meshes.as_deref() {
            let exported = export::stage_meshes(outputs, run, selection, surfaces, folder)?;
            exports.push((exported, folder));
        }
        if let Some(folder) = self.specimens.as_deref() {
            let exported = export::stage_specimens(outputs, run, selection, surfaces, folder)?;
            exports.push((exported, folder));
        }
        if let Some(folder) = self.transforms.as_deref() {
            let space = self.mesh_space;
            let exported = export::stage_transforms(outputs, run, selection, space, folder)?;
            exports.push((exported, folder));
        }
        if let (Some(input), Some(to)) = (&self.landmarks, self.to.as_deref()) {
            let mut options = LandmarkOptions::default();
            options.format = self.format;
            options.mesh_space = self.mesh_space;
            options.estimate_lost = self.estimate_lost;
            let exported = export::stage_landmarks(outputs, run, selection, input, to, options)?;
            exports.push((exported, to));
        }
        if let (Some(input), Some(to)) = (&self.values, self.to.as_deref()) {
            let options = self.value_options();
            let exported = export::stage_values(outputs, run, selection, input, to, options)?;
            exports.push((exported, to));
        }
        if let (Some(count), Some(to)) = (self.morph, self.to.as_deref()) {
            let exported = export::stage_morphs(outputs, run, selection, count, surfaces, to)?;
            exports.push((exported, to));
        }
        Ok(exports)
    }

    /// The files that cover the whole run. Returns a line on each.
    fn stage_tables(&self, outputs: &mut Outputs, run: &Run) -> anyhow::Result<String> {
        let (meshes, pairs) = (run.meshes().len(), run.pair_count());
        let (material, measure) = (
            self.material,
            self.measure.unwrap_or_else(|| Measure::best_for(run)),
        );
        let mut lines = String::new();
        if let Some(folder) = &self.reconstructions {
            let format = surface_format(self.surface_format);
            let count = export::stage_reconstructions(outputs, run, format, folder)?;
            lines += &format!("{}: surfaces of {count} meshes\n", folder.display());
        }
        if let Some(file) = &self.distances {
            retrieval::stage_distances(outputs, run, material, measure, file)?;
            lines += &format!("{}: distances between {meshes} meshes\n", file.display());
        }
        if let Some(file) = &self.neighbours {
            retrieval::stage_neighbours(outputs, run, material, measure, self.count.get(), file)?;
            let queries = run.queries().len();
            lines += &format!("{}: neighbours of {queries} meshes\n", file.display());
        }
        if let Some(file) = &self.descriptors {
            retrieval::stage_descriptors(outputs, run, file)?;
            lines += &format!("{}: descriptors of {meshes} meshes\n", file.display());
        }
        if let Some(file) = &self.results {
            report::stage_results_file(outputs, run, file)?;
            let so_far = if run.is_live() { " so far" } else { "" };
            lines += &format!("{}: results{so_far} of {pairs} pairs\n", file.display());
        }
        Ok(lines)
    }

    fn value_options(&self) -> ValueOptions {
        let mut options = ValueOptions::default();
        options.onto = match self.onto {
            Some(Side::Target) | None => Onto::Target,
            Some(Side::Source) => Onto::Source,
        };
        options.interpolation = self.interpolation.map(|kind| match kind {
            Blending::Nearest => Interpolation::Nearest,
            Blending::Linear => Interpolation::Linear,
        });
        options
    }

    fn selection(&self, run: &Run) -> anyhow::Result<Selection> {
        let mut selection = Selection::default();
        selection.material = self.material;
        selection.pairs = self
            .pair
            .as_chunks()
            .0
            .iter()
            .cloned()
            .map(|[source, target]| (source, target))
            .collect();
        if let Some(file) = &self.pairs {
            selection.pairs.extend(export::read_pair_ids(run, file)?);
        }
        if self.all_pairs {
            selection.pairs = self.every_pair(run)?;
        }
        selection.sources.clone_from(&self.source);
        selection.targets.clone_from(&self.target);
        selection.groups.clone_from(&self.group);
        Ok(selection)
    }

    fn every_pair(&self, run: &Run) -> anyhow::Result<Vec<(String, String)>> {
        let [sources, targets] = [&self.source, &self.target].map(|chosen| match chosen[..] {
            [] => run.meshes().iter().map(|mesh| mesh.id.clone()).collect(),
            _ => chosen.clone(),
        });
        let count = sources.len().saturating_mul(targets.len());
        anyhow::ensure!(
            count <= MAX_PAIRS,
            "--all-pairs would export about {count} pairs, over the limit of {MAX_PAIRS}: choose \
             fewer with --source or --target"
        );
        let pairs = sources.iter().flat_map(|source| {
            let others = targets.iter().filter(move |&target| target != source);
            others.map(|target| (source.clone(), target.clone()))
        });
        Ok(pairs.collect())
    }
}

/// Tells what was written, and returns how many chosen pairs were left out.
fn announce(exported: Exported, place: &Path) -> anyhow::Result<u64> {
    let Exported {
        files,
        pairs,
        pairs_without_result,
        pairs_composed,
        pairs_without_path,
        notes,
        ..
    } = exported;
    for note in notes {
        tracing::warn!("{note}");
    }
    if pairs_without_result > 0 {
        tracing::warn!(
            "pairs left out because they failed or have not run: {pairs_without_result}; results.csv says why"
        );
    }
    if pairs_without_path > 0 {
        tracing::warn!(
            "pairs left out because no confident pairs join their meshes: {pairs_without_path}"
        );
    }
    let composed = match pairs_composed {
        0 => String::new(),
        count => format!(", {count} of them composed"),
    };
    let plural = |count: usize| if count == 1 { "" } else { "s" };
    print(&format!(
        "{}: {files} file{} for {pairs} pair{}{composed}\n",
        place.display(),
        plural(files),
        plural(pairs)
    ))?;
    Ok((pairs_without_result + pairs_without_path) as u64)
}
