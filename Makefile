.PHONY: demo test test-unit test-pods lint generate

BINARY = $(or $(CARGO_TARGET_DIR),target)/debug/fleetroll
# Runs each of cargo's test programs inside a cluster of its own.
on = --config 'target."cfg(all())".runner = ["hack/cluster", "$(1)"]'

demo:
	cargo build --locked
	hack/cluster real hack/demo $(BINARY)

test: test-unit test-pods

test-unit:
	cargo test --locked

test-pods:
	hack/setup prometheus
	cargo test --locked $(call on,real) --test e2e -- --test-threads 6 pods::
