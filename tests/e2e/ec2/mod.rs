//! Auto Scaling groups, in a stand-in for AWS and in moto.

mod failure;
mod groups;
mod limits;
mod moto;
mod strategies;

use crate::support::{cloud::*, site::*, *};
