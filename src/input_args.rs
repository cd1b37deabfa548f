//! The arguments that say where a collection's meshes are.

use std::path::PathBuf;

use hypermatch_shared::{ColumnNames, Listing};

const HEADING: &str = "Collections";

#[derive(Clone, Debug, Default, clap::Args)]
pub struct InputArgs {
    /// Folders, mesh files, or manifests with a mesh a row; or one CSV file with the columns
    /// source,target and optionally group and landmarks. Each subfolder is a group, and a run has
    /// all ordered pairs within each group
    #[arg(required = true, value_name = "INPUT")]
    pub input: Vec<PathBuf>,
    /// Take all meshes as one collection, whatever their folders
    #[arg(long, help_heading = HEADING)]
    one_group: bool,
    /// Only the meshes below folders of this name, or in this split of a manifest, such as train
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = HEADING)]
    split: Vec<String>,
    /// A manifest's column of mesh files [default: the one that holds such]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    path_column: Option<String>,
    /// Its column of ids [default: id, object_id or the like]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    id_column: Option<String>,
    /// Its column of classes, by which the reports score retrieval [default: class, label or category]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    label_column: Option<String>,
    /// Its column of splits [default: split, subset or partition]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    split_column: Option<String>,
}

impl InputArgs {
    /// All of one folder or list.
    pub fn of(input: PathBuf) -> Self {
        Self {
            input: vec![input],
            ..Self::default()
        }
    }

    pub fn listing(&self) -> Listing {
        Listing {
            inputs: self.input.clone(),
            one_group: self.one_group,
            splits: self.split.clone(),
            columns: ColumnNames {
                path: self.path_column.clone(),
                id: self.id_column.clone(),
                label: self.label_column.clone(),
                split: self.split_column.clone(),
            },
        }
    }

    /// The inputs that are no folders.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.input.iter().filter(|input| !input.is_dir())
    }
}
