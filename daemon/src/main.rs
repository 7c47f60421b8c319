//! The `terrace` binary.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: terrace::Allocator = terrace::Allocator;

fn main() -> ExitCode {
    terrace::cli::main()
}
