//! The rules of a rollout.

pub mod breaker;
pub mod floor;
pub mod limits;
pub mod timeouts;
