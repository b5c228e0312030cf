//! The course of a rollout or a rollback.

pub mod lifecycle;
pub mod phases;
pub mod requests;
pub mod scaling;
