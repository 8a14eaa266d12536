# From source:                        docker build --tag permit .
# The same, for validators only:      docker build --build-arg FEATURES= --tag permit .
# From a binary, with no registry:    deploy/image target/release/permit
#
# Either way the image holds the program and its shared libraries, and no shell.

FROM scratch AS runtime
ENV PATH=/bin PERMIT_HOME=/data
USER 65532:65532
EXPOSE 26600 26601
HEALTHCHECK CMD ["permit", "node", "status"]
ENTRYPOINT ["permit"]
CMD ["node", "run"]

# Its context is a folder that deploy/rootfs has filled. It stands before `build`, since a builder may run
# every stage up to its target.
FROM runtime AS prebuilt
COPY . /
WORKDIR /data

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
ARG FEATURES=default
RUN cargo build --release --locked --package permit --no-default-features --features "$FEATURES" \
    && deploy/rootfs target/release/permit /rootfs

FROM runtime
COPY --from=build /rootfs /
WORKDIR /data
