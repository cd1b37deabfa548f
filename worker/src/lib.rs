//! The hypermatch worker: takes leases and runs the matcher.
