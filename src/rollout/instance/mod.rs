//! What each instance is: its role and its health.

pub mod health;
pub mod roster;
