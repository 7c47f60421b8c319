//! The kind against the plain evaluator, and the program that is built with it.

#![allow(clippy::unwrap_used)]

mod conformance;
mod program;
