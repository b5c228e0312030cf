//! Real Pods, on a real kubelet.

mod failure;
mod gates;
mod kubernetes;
mod process;
mod rolling;
mod strategies;
mod validation;
