# Three static programs and nothing else. `cargo xtask image` builds the same without a daemon.
#   docker buildx build --platform linux/amd64,linux/arm64 --tag REGISTRY/pollard:0.1.0 .

# The compiler runs on the builder's own architecture; emulating it would take hours.
FROM --platform=$BUILDPLATFORM rust:1.95-bookworm AS build
ARG TARGETARCH
WORKDIR /source
RUN case "$TARGETARCH" in \
      amd64) echo x86_64 ;; \
      arm64) echo aarch64 ;; \
      *) echo "no build for $TARGETARCH" >&2; exit 1 ;; \
    esac > /cpu \
 && rustup target add "$(cat /cpu)-unknown-linux-gnu" \
 && if [ "$(cat /cpu)" != "$(uname -m)" ]; then \
      apt-get update && apt-get install -y --no-install-recommends "crossbuild-essential-$TARGETARCH"; \
    fi
COPY . .
ENV RUSTFLAGS="-C target-feature=+crt-static" \
    CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_LINKER=x86_64-linux-gnu-gcc \
    CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
RUN target="$(cat /cpu)-unknown-linux-gnu" \
 && cargo build --locked --profile dist --target "$target" --workspace --exclude pollard-e2e \
      --bin pollard-agent --bin pollard-operator --bin pollard-rrd \
 && cd "target/$target/dist" \
 && install -D -t /image/usr/local/bin pollard-agent pollard-operator pollard-rrd

FROM scratch
COPY --from=build /image /
ENV PATH=/usr/local/bin
USER 65532:65532
ENTRYPOINT ["pollard-agent"]
