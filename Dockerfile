FROM --platform=$BUILDPLATFORM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -o /weir ./cmd/weir

# weir itself needs no other file. With these tools the image also serves as a lab's host.
FROM debian:bookworm-slim
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ethtool iperf3 iproute2 iputils-ping \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /weir /usr/local/bin/weir
ENTRYPOINT ["weir"]
CMD ["--help"]
