//! The settings file.

use hypermatch_shared::{
    Config, InputError, Keep, MatchSettings, Material, Solver, Start, read_config,
};

use crate::{assert_says, encodings};

fn read(content: impl AsRef<[u8]>) -> Result<Config, InputError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.toml");
    std::fs::write(&path, content).unwrap();
    read_config(&path)
}

#[test]
fn every_key_is_read_in_any_encoding() {
    let text = "start = 'Paper'\nsolver = 'clarabel'\ntets = 900\nmirror = true\nkeep_size = true\nmax_iterations = 0\nspring_scale = 2\n\
        material = ['neo', 'linear']\nworkers = 3\nthreads = 2\nkeep = 'maps'\ntime_limit = 1.5\nunordered = true\ncache_megabytes = 64\n\
        nearest = 8\nconsistent = true\npoisson = 0.3\nrefine = false\n";
    for bytes in encodings(text) {
        let config = read(bytes).unwrap();
        let settings = config.settings;
        assert_eq!(
            (settings.start, settings.solver, settings.tets),
            (Start::Paper, Solver::Clarabel, 900)
        );
        assert_eq!(
            (
                settings.mirror,
                settings.keep_size,
                settings.max_iterations,
                settings.spring_scale
            ),
            (true, true, 0, 2.0)
        );
        assert_eq!((settings.poisson, settings.refine), (0.3, false));
        assert_eq!(config.material.unwrap(), [Material::Linear, Material::Neo]);
        assert_eq!(
            (config.workers, config.threads, config.keep),
            (Some(3), Some(2), Some(Keep::Maps))
        );
        assert_eq!(
            (config.time_limit, config.unordered, config.cache_megabytes),
            (Some(1.5), Some(true), Some(64))
        );
        assert_eq!((config.nearest, config.consistent), (Some(8), Some(true)));
    }
    assert_eq!(
        read("material = 'all'").unwrap().material.unwrap(),
        Material::ALL
    );
}

#[test]
fn every_field_of_the_match_settings_has_a_key() {
    let defaults = toml::to_string(&MatchSettings::default()).unwrap();
    assert_eq!(read(defaults).unwrap(), Config::default());
}

#[test]
fn mistakes_are_refused_with_their_line() {
    for (line, expected) in [
        (
            "tetz = 900",
            "unknown key `tetz`; the nearest known one is `tets`",
        ),
        (
            "Max-Iterations = 9",
            "unknown key `Max-Iterations`; the nearest known one is `max_iterations`",
        ),
        ("[matcher]", "the section `matcher` is unknown"),
        ("tets = 5", "`tets` must be from 200 to 100000, not `5`"),
        ("tets = '900'", "`tets` must be a whole number"),
        ("workers = -1", "`workers` must be positive"),
        ("threads = 0", "`threads` must be from 1"),
        (
            "spring_scale = nan",
            "`spring_scale` must be from 0.01 to 100",
        ),
        ("time_limit = 0", "`time_limit` must be from"),
        (
            "material = 'rubber'",
            "`material` must be linear, svk, neo or all, not `rubber`",
        ),
        ("material = []", "`material` must be a name"),
        (
            "keep = 'some'",
            "`keep` must be one of summary, maps, everything",
        ),
        ("start = paper", "`start = paper` is not valid TOML"),
    ] {
        assert_says(
            read(format!("mirror = true\n{line}\n")).unwrap_err(),
            &format!("run.toml, line 2: {expected}"),
        );
    }
}
