# make         build ./tokenmint
# make test    run the tests; RACE=1 adds the race detector
# make help    list the other targets

VERSION   ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
FUZZTIME  ?= 20000x
DIST      ?= dist

GOLANGCI_VERSION := v2.15.0
GOLANGCI         ?= .bin/$(GOLANGCI_VERSION)/golangci-lint
APIDIFF_VERSION  := v0.0.0-20261211212107-2c960c75c82f
APIDIFF          ?= .bin/$(APIDIFF_VERSION)/apidiff
RELEASED         := dff6de7

# On Linux with a C compiler, build, test and bench get the libcrypto signer;
# CGO_ENABLED=0 leaves it out. These targets cover the pure Go build.
vet lint api-check fuzz interop chaos deploy-check: export CGO_ENABLED := 0
LIBCRYPTO := ./cmd/tokenmint/internal/libcrypto
HAS_CGO   := $(filter 1,$(shell go env CGO_ENABLED))

E2E  := cmd/tokenmint/e2e
PEER := cmd/tokenbench/peer

# On a fresh clone, most of the tests' time goes to compiling. Leaving out a debugger's data saves a part of that,
# and so does letting the compiler collect its garbage less often. For a binary to debug, use go build.
build test: export GOFLAGS := $(shell go env GOFLAGS) -trimpath -gcflags=all=-dwarf=false
TOOLEXEC := -toolexec 'env GOGC=400 GOMEMLIMIT=1500MiB'

# Packages start in the order given. The longest, which often wait, go first and run together while the rest compile.
# The race detector leaves no processor time to spare, so its run keeps Go's own order and parallelism.
# On a busy host, its longest package can come close to Go's time limit of ten minutes.
ifeq ($(RACE),1)
GOTEST := CGO_ENABLED=1 .ci/gotest $(TOOLEXEC) -vet=off -count=1 -race -timeout 20m
else
LONGEST := ./$(E2E) ./$(E2E)/browser ./api ./issuer/redisstore
GOTEST  := TESTBED_BINARY='$(CURDIR)/tokenmint' .ci/gotest $(TOOLEXEC) -vet=off -count=1 -p 6 -parallel 4 $(LONGEST)
endif

.PHONY: build test vet lint lint-scripts api-check fuzz interop chaos bench deploy-check image-check dist clean help

build: ## build ./tokenmint
	go build $(TOOLEXEC) -ldflags '-X main.version=$(VERSION)' -o tokenmint ./cmd/tokenmint

test: build ## run the tests, installing the programs that they need
	@.ci/need redis-server=redis-server chromium=chromium haproxy=haproxy nginx=nginx-light sqlite3=sqlite3 postgresql \
		pgbouncer=pgbouncer npm:$(E2E)/browser || test "$$CI" != true
	$(GOTEST) ./...

vet: ## run go vet
	go vet -tags interop,chaos ./...
	$(if $(HAS_CGO),CGO_ENABLED=1 go vet $(LIBCRYPTO))

# With -trimpath, Go's cache can give the linter cgo's output from another checkout, whose paths match none of our rules.
lint: lint-scripts $(GOLANGCI) ## run golangci-lint and lint-scripts
	$(GOLANGCI) run --allow-parallel-runners ./...
	$(if $(HAS_CGO),CGO_ENABLED=1 GOFLAGS="$$(go env GOFLAGS) -trimpath=false" $(GOLANGCI) run --allow-parallel-runners $(LIBCRYPTO))

lint-scripts: ## run ruff, eslint and shellcheck
	@.ci/need npm:.ci/lint pip:.ci/lint
	.ci/lint/run

.bin/%/golangci-lint:
	GOBIN='$(CURDIR)/$(@D)' go install -ldflags='-s -w' github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

api-check: $(APIDIFF) ## check that nothing exported by the last release is broken
	@.ci/apidiff '$(abspath $(APIDIFF))' $(RELEASED)

.bin/%/apidiff:
	GOBIN='$(CURDIR)/$(@D)' go install golang.org/x/exp/cmd/apidiff@$*

fuzz: ## run every fuzz target for FUZZTIME
	@.ci/fuzz $(FUZZTIME)

interop: ## test against other people's clients, verifiers and servers, and against earlier releases
	@.ci/need redis-server=redis-server nginx=nginx-light caddy=caddy curl=curl jq=jq apache2=apache2 postgresql \
		libapache2-mod-auth-openidc python3-authlib python3-jwt python3-requests npm:$(E2E)/interop npm:$(PEER) \
		javac=default-jdk-headless libtomcat10-embed-java libjakarta-annotation-api-java pip:$(E2E)/interop
	.ci/gotest -count=1 -tags interop ./$(E2E)/interop
	.ci/gotest -count=1 -tags interop -run ReleasedBinaries ./$(E2E)
	.ci/gotest -count=1 -tags interop -run Peer ./cmd/tokenbench

chaos: ## run clients through injected faults and check every reply
	@.ci/need redis-server=redis-server
	go test -count=1 -tags chaos -v ./$(E2E)/chaos

bench: build ## run the benchmark (Linux); BENCH='refresh -rounds 3' narrows it
	@.ci/need redis-server=redis-server haproxy=haproxy nginx=nginx-light npm:$(PEER)
	go run ./cmd/tokenbench $(BENCH)

deploy-check: ## validate the files in deploy/
	@.ci/need systemd-analyze=systemd promtool=prometheus
	promtool check rules deploy/prometheus/alerts.yaml
	promtool test rules deploy/prometheus/alerts_test.yaml
	cd .ci/deploycheck && ../gotest -count=1 ./...

image-check: ## build the Dockerfile on local stand-ins for its base images, and run it (needs root)
	@.ci/need buildah=buildah gcc=build-essential curl=curl
	.ci/image

dist: ## build archives and checksums for PLATFORMS in dist/
	@.ci/dist '$(DIST)' '$(VERSION)' $(PLATFORMS)

clean: ## remove what was built
	rm -rf tokenmint dist .bin

help:
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-13s %s\n", $$1, $$2 }' Makefile
