//! The TOML settings file.

use std::path::Path;

use serde::{Deserialize, Serialize};
use toml::{Spanned, Value};

use crate::error::{Fault, InputError, quoted};
use crate::limits::MAX_SMALL_FILE_BYTES;
use crate::settings::{SettingError, check_range, named_choices};
use crate::text::{self, line_at};
use crate::{MatchSettings, Material};

/// How much of each result the store keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Keep {
    /// The numbers of the table row.
    Summary,
    /// Those and the map.
    Maps,
    /// Those and the deformed body with its forces.
    Everything,
}

named_choices!(
    Keep,
    "keep",
    Summary = "summary",
    Maps = "maps",
    Everything = "everything"
);

/// The content of a settings file. `None` stands for a key that the file leaves out.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// The matcher's settings, with defaults for the keys left out.
    pub settings: MatchSettings,
    /// The materials, without repeats and in the order of [`Material::ALL`].
    pub material: Option<Vec<Material>>,
    /// Local worker processes.
    pub workers: Option<usize>,
    /// Threads per worker.
    pub threads: Option<usize>,
    /// How much of each result is stored.
    pub keep: Option<Keep>,
    /// Seconds that one pair may take.
    pub time_limit: Option<f64>,
    /// Whether to match each unordered pair once.
    pub unordered: Option<bool>,
    /// Each worker's memory for prepared shapes.
    pub cache_megabytes: Option<u64>,
    /// The length of each mesh's shortlist, if only those pairs are to be matched.
    pub nearest: Option<u32>,
    /// Whether the maps check and repair each other.
    pub consistent: Option<bool>,
}

/// Reads a settings file, and refuses unknown keys and values out of range.
pub fn read_config(path: &Path) -> Result<Config, InputError> {
    text::read(path, MAX_SMALL_FILE_BYTES)
        .and_then(|text| parse(&text))
        .map_err(|fault| fault.in_file(path))
}

type Setter = fn(&mut Config, Entry) -> Result<(), SettingError>;

const KEYS: [(&str, Setter); 22] = [
    ("start", |config, entry| {
        entry.choice().map(|value| config.settings.start = value)
    }),
    ("solver", |config, entry| {
        entry.choice().map(|value| config.settings.solver = value)
    }),
    ("tets", |config, entry| {
        entry.count().map(|value| config.settings.tets = value)
    }),
    ("mirror", |config, entry| {
        entry.flag().map(|value| config.settings.mirror = value)
    }),
    ("keep_size", |config, entry| {
        entry.flag().map(|value| config.settings.keep_size = value)
    }),
    ("max_iterations", |config, entry| {
        entry
            .count()
            .map(|value| config.settings.max_iterations = value)
    }),
    ("spring_scale", |config, entry| {
        entry
            .number()
            .map(|value| config.settings.spring_scale = value)
    }),
    ("poisson", |config, entry| {
        entry.number().map(|value| config.settings.poisson = value)
    }),
    ("refine", |config, entry| {
        entry.flag().map(|value| config.settings.refine = value)
    }),
    ("rigid", |config, entry| {
        entry.flag().map(|value| config.settings.rigid = value)
    }),
    ("cut_ends", |config, entry| {
        entry.flag().map(|value| config.settings.cut_ends = value)
    }),
    ("whole", |config, entry| {
        entry.flag().map(|value| config.settings.whole = value)
    }),
    ("segment", |config, entry| {
        entry
            .labels()
            .map(|values| config.settings.set_segment(values))
    }),
    ("material", |config, entry| {
        entry.materials().map(|value| config.material = Some(value))
    }),
    ("workers", |config, entry| {
        entry.count().map(|value| config.workers = Some(value))
    }),
    ("threads", |config, entry| {
        entry.count().map(|value| config.threads = Some(value))
    }),
    ("keep", |config, entry| {
        entry.choice().map(|value| config.keep = Some(value))
    }),
    ("time_limit", |config, entry| {
        entry.number().map(|value| config.time_limit = Some(value))
    }),
    ("unordered", |config, entry| {
        entry.flag().map(|value| config.unordered = Some(value))
    }),
    ("cache_megabytes", |config, entry| {
        entry
            .count()
            .map(|value| config.cache_megabytes = Some(value))
    }),
    ("nearest", |config, entry| {
        entry.count().map(|value| config.nearest = Some(value))
    }),
    ("consistent", |config, entry| {
        entry.flag().map(|value| config.consistent = Some(value))
    }),
];

pub(crate) fn parse(text: &str) -> Result<Config, Fault> {
    let table: std::collections::BTreeMap<Spanned<String>, Value> =
        toml::from_str(text).map_err(|error| syntax_fault(text, &error))?;
    let mut entries: Vec<_> = table.iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    let mut config = Config::default();
    for (name, value) in entries {
        let line = line_at(text, name.span().start);
        let Some(&(key, set)) = KEYS.iter().find(|(key, _)| key == name.get_ref()) else {
            return Err(Fault::on_line(line, unknown_key(name.get_ref(), value)));
        };
        set(&mut config, Entry { key, value })
            .and_then(|()| config.validate())
            .map_err(|error| Fault::on_line(line, error.to_string()))?;
    }
    Ok(config)
}

fn syntax_fault(text: &str, error: &toml::de::Error) -> Fault {
    let line = line_at(text, error.span().map_or(0, |span| span.start));
    let source = quoted(text.lines().nth(line - 1).unwrap_or_default());
    Fault::on_line(
        line,
        format!("{source} is not valid TOML: {}", error.message().trim()),
    )
}

fn unknown_key(name: &str, value: &Value) -> String {
    if value.is_table() {
        return format!(
            "the section {} is unknown: write every key at the top level",
            quoted(name)
        );
    }
    let typed: String = name.to_lowercase().chars().take(64).collect();
    let likeness = |key: &str| strsim::jaro_winkler(&typed, key);
    let keys = KEYS.iter().map(|&(key, _)| key);
    let nearest = keys
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .unwrap_or_default();
    format!(
        "unknown key {}; the nearest known one is `{nearest}`",
        quoted(name)
    )
}

impl Config {
    /// Checks that each value is within its range.
    pub fn validate(&self) -> Result<(), SettingError> {
        self.settings.validate()?;
        self.workers
            .map_or(Ok(()), |count| check_range("workers", count, 1..=4096))?;
        self.threads
            .map_or(Ok(()), |count| check_range("threads", count, 1..=1024))?;
        self.nearest.map_or(Ok(()), |count| {
            check_range("nearest", count, 1..=1_000_000_000)
        })?;
        self.time_limit.map_or(Ok(()), |seconds| {
            check_range("time_limit", seconds, 0.001..=1e7)
        })?;
        self.cache_megabytes.map_or(Ok(()), |size| {
            check_range("cache_megabytes", size, 1..=10_000_000)
        })
    }
}

impl Material {
    /// Parses `all` or names with commas between them, into the order of [`Material::ALL`].
    pub fn parse_list(text: &str) -> Result<Vec<Self>, SettingError> {
        let mut materials = Vec::new();
        for name in text.split(',') {
            if name.trim().eq_ignore_ascii_case("all") {
                materials.extend(Self::ALL);
            } else {
                let unknown = |_| SettingError::new("material", "linear, svk, neo or all", name);
                materials.push(name.parse().map_err(unknown)?);
            }
        }
        materials.sort();
        materials.dedup();
        Ok(materials)
    }
}

#[derive(Clone, Copy)]
struct Entry<'a> {
    key: &'static str,
    value: &'a Value,
}

impl Entry<'_> {
    fn refuse(self, expected: &str) -> SettingError {
        SettingError::new(self.key, expected, &self.value.to_string())
    }

    fn flag(self) -> Result<bool, SettingError> {
        self.value
            .as_bool()
            .ok_or_else(|| self.refuse("true or false"))
    }

    fn count<T: TryFrom<i64>>(self) -> Result<T, SettingError> {
        let integer = self
            .value
            .as_integer()
            .ok_or_else(|| self.refuse("a whole number"))?;
        let expected = if integer < 0 { "positive" } else { "smaller" };
        T::try_from(integer).map_err(|_| self.refuse(expected))
    }

    fn number(self) -> Result<f64, SettingError> {
        let integer = self.value.as_integer().map(|integer| integer as f64);
        self.value
            .as_float()
            .or(integer)
            .ok_or_else(|| self.refuse("a number"))
    }

    fn choice<T: std::str::FromStr<Err = SettingError>>(self) -> Result<T, SettingError> {
        self.value
            .as_str()
            .ok_or_else(|| self.refuse("a name in quotes"))?
            .parse()
    }

    fn labels(self) -> Result<Vec<i64>, SettingError> {
        let labels = match self.value {
            Value::Array(values) => values.iter().map(Value::as_integer).collect(),
            value => value.as_integer().map(|label| vec![label]),
        };
        labels.ok_or_else(|| self.refuse("a whole number or a list of such"))
    }

    fn materials(self) -> Result<Vec<Material>, SettingError> {
        let names: Option<Vec<&str>> = match self.value {
            Value::Array(values) => values.iter().map(Value::as_str).collect(),
            value => value.as_str().map(|name| vec![name]),
        };
        let names = names.filter(|names| !names.is_empty());
        Material::parse_list(
            &names
                .ok_or_else(|| self.refuse("a name or a list of names"))?
                .join(","),
        )
    }
}
