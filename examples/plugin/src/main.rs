//! The whole `terrace` program, with one more kind of index.

use std::process::ExitCode;

use terrace_indexes::plugin::Registry;

#[global_allocator]
static ALLOCATOR: terrace::Allocator = terrace::Allocator;

fn main() -> ExitCode {
    let mut registry = Registry::standard();
    registry.register(terrace_trigram::TrigramKind);

    terrace::cli::main_with(registry)
}
