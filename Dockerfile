# `make image` makes the same image with no Docker engine.
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release --features aws && hack/image target/release/fleetroll /image/

FROM scratch
COPY --from=build /image/ /
USER 65532:65532
ENTRYPOINT ["/fleetroll"]
