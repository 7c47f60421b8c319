//! Queries from end to end: a real engine and real indexes, on simulated disks.

#![allow(clippy::expect_used, clippy::unwrap_used)]

mod aggregates;
mod constraints;
mod database;
mod faults;
mod generate;
mod kinds;
mod manual;
mod model;
mod periods;
mod plans;
mod property;
mod requests;
