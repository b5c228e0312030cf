//! What the spec means for a run, whatever its instances are doing.

pub mod gate;
pub mod method;
pub mod patience;
pub mod rollback;
