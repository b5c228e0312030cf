//! The ways to get from the old instances to the new. A strategy only proposes: it can change nothing, and the
//! phases, gates, holds and timeouts are common to all.

mod blue_green;
mod immutable;
mod in_place;
mod playbook;
mod recreate;
mod rolling;
mod second_set;
mod slots;

pub use self::playbook::{Playbook, StepInput};
use super::policy::method::Method;

pub fn of(method: Method) -> &'static dyn Playbook {
    match method {
        Method::Rolling => &rolling::Rolling,
        Method::Restore => &rolling::Restore,
        Method::Recreate => &recreate::Recreate,
        Method::InPlace => &in_place::InPlace,
        Method::Immutable => &immutable::Immutable,
        Method::BlueGreen => &blue_green::BlueGreen,
    }
}
