//! The tags in which the operator keeps what it knows of an instance. Every release is held to them, and to
//! `keys::SERIAL`, `keys::UPDATE` and `keys::IN_SERVICE` as tags.

/// A hash of the `ec2.deploy` that the instance has, or is being given.
pub const PAYLOAD: &str = "fleetroll.dev/deploy";

/// `PENDING`, then `<command id> <Unix time sent>`, then `DONE`.
pub const COMMAND: &str = "fleetroll.dev/command";
pub const PENDING: &str = "pending";
pub const DONE: &str = "done";

/// `OPERATOR` while an instance's scale-in protection is the operator's, and not the owner's.
pub const PROTECTED_BY: &str = "fleetroll.dev/protected-by";
pub const OPERATOR: &str = "operator";
