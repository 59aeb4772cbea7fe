# From the repository's root: docker build -f examples/Dockerfile -t xachaos .
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -o /xachaos ./cmd/xachaos

FROM debian:12-slim
# npm is only for fetching mysql-5.6 and mysql-5.7.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates fuse3 npm \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /xachaos /usr/local/bin/xachaos
ENV XACHAOS_CACHE=/var/cache/xachaos
ARG SERVERS="mysql-9 mariadb-11"
RUN xachaos fetch $SERVERS
WORKDIR /results
ENTRYPOINT ["xachaos"]
