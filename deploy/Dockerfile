# From the repository's root: docker build -f deploy/Dockerfile -t tokenmint .
# Both stages are of one Debian release, because the binary links its C library.
FROM docker.io/library/golang:1.26-trixie AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=1 go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/tokenmint ./cmd/tokenmint \
 && mkdir -p /out/root/data && chmod 700 /out/root/data

# This image has libcrypto.so.3, for RS256, and no shell.
FROM gcr.io/distroless/base-debian13:nonroot
COPY --from=build /out/tokenmint /usr/local/bin/tokenmint
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /out/root/ /
USER 65532:65532
ENV TOKENMINT_DIR=/data TOKENMINT_LISTEN=:8080
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["/usr/local/bin/tokenmint"]
CMD ["serve"]
