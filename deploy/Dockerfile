# From the repository's root: docker build -f deploy/Dockerfile -t tokenmint .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=devel
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/tokenmint ./cmd/tokenmint \
 && mkdir -p /out/root/data && chmod 700 /out/root/data

FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /out/tokenmint /usr/local/bin/tokenmint
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /out/root/ /
USER 65532:65532
ENV TOKENMINT_DIR=/data TOKENMINT_LISTEN=:8080
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["/usr/local/bin/tokenmint"]
CMD ["serve"]
