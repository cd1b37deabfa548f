//! The things that often stand where a mesh should.

use super::scanner::starts_with;
use crate::error::Fault;

pub(super) fn refuse(bytes: &[u8]) -> Result<(), Fault> {
    const IMPOSTORS: [(&[u8], &str); 5] = [
        (
            b"version https://git-lfs",
            "it is a Git LFS pointer, not the mesh: run `git lfs pull`",
        ),
        (
            b"/annex/objects/",
            "it is a git-annex pointer, not the mesh: run `git annex get`",
        ),
        (
            b"<!doctype html",
            "it is a web page, not a mesh: download it again",
        ),
        (b"<html", "it is a web page, not a mesh: download it again"),
        (
            b"\0\x05\x16\x07",
            "it holds macOS metadata about a file, not the mesh",
        ),
    ];
    let start = bytes.trim_ascii_start();
    if start.is_empty() {
        return Err(Fault::new("the file is empty"));
    }
    match IMPOSTORS
        .iter()
        .find(|(signature, _)| starts_with(start, signature))
    {
        Some(&(_, cause)) => Err(Fault::new(cause)),
        None => Ok(()),
    }
}
