//! What each instance is: its role and its health. Nothing here decides anything.

pub mod health;
pub mod member;
pub mod roster;
