//! Real Pods, on a real kubelet.

mod cli;
mod failure;
mod gates;
mod kubernetes;
mod moving;
mod process;
mod rolling;
mod strategies;
mod validation;
mod watching;
