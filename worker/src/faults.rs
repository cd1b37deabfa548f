//! Mishaps on demand, so that tests can show how the real binary survives them.
//!
//! `HYPERMATCH_FAULTS` lists them with commas between: `crash:A.off>B.off` and `panic:...` end
//! the matching process on that pair, `hang:...` blocks it, and `gate:FILE` blocks every pair
//! for as long as that file exists.

use std::{path::Path, thread, time::Duration};

pub(crate) fn strike(source: &str, target: &str) {
    let Ok(faults) = std::env::var("HYPERMATCH_FAULTS") else {
        return;
    };
    let this_pair = format!("{source}>{target}");
    for fault in faults.split(',').filter_map(|fault| fault.split_once(':')) {
        match fault {
            ("crash", pair) if pair == this_pair => std::process::abort(),
            ("panic", pair) if pair == this_pair => panic!("HYPERMATCH_FAULTS asked for this"),
            ("hang", pair) if pair == this_pair => loop {
                thread::park();
            },
            ("gate", file) => {
                while Path::new(file).exists() {
                    thread::sleep(Duration::from_millis(10));
                }
            }
            _ => {}
        }
    }
}
