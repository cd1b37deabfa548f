//! How many local workers suit the cores and the memory of a job.

use hypermatch_shared::Config;
use hypermatch_worker::Options;

use super::LocalWorkers;

/// With a smaller cache, nearly every pair prepares a mesh again.
const LEAST_CACHE_MEGABYTES: u64 = 30;

/// What a job has for its workers, and what they are to do.
#[derive(Clone, Copy, Debug)]
pub struct Means {
    pub cores: usize,
    /// Without what the coordinator needs; `None` if no limit is known.
    pub bytes: Option<u64>,
    pub pairs: usize,
    /// For the largest pair, without a cache.
    pub bytes_per_worker: u64,
}

impl Means {
    /// Cores go to workers first, because pairs scale better than threads within a pair. Where
    /// memory is short, the caches shrink first, and then the workers become fewer and wider.
    pub fn share_out(self, config: &Config) -> LocalWorkers {
        let [megabytes, per_worker] =
            [self.bytes.unwrap_or(u64::MAX), self.bytes_per_worker].map(|bytes| bytes / 1_000_000);
        let least = per_worker + config.cache_megabytes.unwrap_or(LEAST_CACHE_MEGABYTES);
        let fitting = usize::try_from(megabytes / least.max(1)).unwrap_or(usize::MAX);
        let filling = (self.cores / config.threads.unwrap_or(1))
            .min(fitting)
            .max(1);
        let count = config.workers.unwrap_or(filling).min(self.pairs);
        let spare = (megabytes / count.max(1) as u64).saturating_sub(per_worker);
        LocalWorkers {
            count,
            threads: config.threads.unwrap_or((self.cores / count.max(1)).max(1)),
            cache_megabytes: (config.cache_megabytes)
                .unwrap_or(spare.clamp(1, Options::CACHE_MEGABYTES)),
        }
    }

    /// What the user should know of these workers' memory, if anything.
    pub fn shortage(self, workers: LocalWorkers) -> Option<String> {
        let (bytes, count) = (self.bytes?, workers.count as u64);
        let [spare, needed] = [bytes, self.bytes_per_worker].map(|bytes| bytes / 1_000_000);
        let facts = format!("a worker may need {needed} MB, and the job has {spare} MB for them");
        if count * self.bytes_per_worker > bytes {
            return Some(format!("{facts}; the largest pairs may run out of memory"));
        }
        let is_held_back = workers.count < self.cores.min(self.pairs)
            && (count + 1) * (needed + LEAST_CACHE_MEGABYTES) > spare;
        is_held_back.then(|| format!("{facts}, so only {count} start"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn means(pairs: usize, megabytes: Option<u64>) -> Means {
        Means {
            cores: 8,
            bytes: megabytes.map(|megabytes| megabytes * 1_000_000),
            pairs,
            bytes_per_worker: 70_000_000,
        }
    }

    #[test]
    fn workers_and_threads_fill_the_cores() {
        for (pairs, workers, threads, expected) in [
            (100, None, None, (8, 1)),
            (2, None, None, (2, 4)),
            (100, Some(2), None, (2, 4)),
            (100, None, Some(3), (2, 3)),
            (100, None, Some(16), (1, 16)),
            (100, Some(20), None, (20, 1)),
            (0, None, None, (0, 8)),
        ] {
            let mut config = Config::default();
            (config.workers, config.threads) = (workers, threads);
            let crew = means(pairs, None).share_out(&config);
            assert_eq!((crew.count, crew.threads), expected);
        }
    }

    #[test]
    fn scarce_memory_shrinks_the_caches_and_then_the_crew() {
        for (megabytes, expected, is_told) in [
            (8000, (8, 1, 250), false),
            (1200, (8, 1, 80), false),
            (250, (2, 4, 55), true),
            (50, (1, 8, 1), true),
        ] {
            let means = means(100, Some(megabytes));
            let crew = means.share_out(&Config::default());
            assert_eq!((crew.count, crew.threads, crew.cache_megabytes), expected);
            assert_eq!(means.shortage(crew).is_some(), is_told);
        }
    }
}
