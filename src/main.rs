//! The `hypermatch` binary.

fn main() -> std::process::ExitCode {
    hypermatch::main(std::env::args_os(), Vec::new())
}
