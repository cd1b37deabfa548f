//! The `hypermatch` command line.

fn main() {}
