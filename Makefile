# docs/install.md says how to build, install and package.

PREFIX  ?= /usr/local
DESTDIR ?=
VERSION ?= $(shell packaging/version.sh)
GOARCH  ?= $(shell go env GOARCH)
NFPM    ?= GOOS= GOARCH= go run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

flags   = -trimpath -buildvcs=false -ldflags '-s -w -X github.com/signpace/signpace/internal/util/version.release=$(VERSION)'
sources = go.mod go.sum $(shell find . -name '*.go' ! -name '*_test.go' ! -path './dist/*')
release = signpace-$(VERSION)-linux-$(GOARCH)
work    = dist/work

.PHONY: build test fuzz soak bench install package clean

build:
	CGO_ENABLED=0 go build $(flags) -o signpace ./cmd/signpace

# After `make build`, `sudo make install` needs no Go on root's PATH.
signpace: $(sources)
	$(MAKE) build

test:
	go test ./...

# The crash test and the simulation at length. Each run kills at other moments.
soak:
	SIGNPACE_SOAK_KILLS=500 SIGNPACE_SEED=$${SIGNPACE_SEED:-$$(date +%s)} go test -count=1 -timeout 1h -v -run TestKills ./test/crash
	SIGNPACE_SOAK_SEEDS=1000 go test -count=1 -timeout 6h ./test/sim ./test/stock

# Runs every fuzz target in turn. A failing input is kept under testdata/fuzz.
# Go sometimes reports the end of -fuzztime as a failure; only that message is ignored.
# Without the limit on minimising, a target with large inputs would spend all its time on one.
FUZZTIME ?= 30s
fuzz:
	grep -ro --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | sort | while IFS=': ' read -r file _ target; do \
		output=$$(go test "$${file%/*}" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 50x $(FUZZFLAGS) 2>&1); \
		status=$$?; \
		printf '%s\n' "$$output"; \
		[ $$status = 0 ] || printf '%s\n' "$$output" | grep -qx '    context deadline exceeded' || exit 1; \
	done

# BENCH passes flags, as in: make bench BENCH='-quick -only throughput'
bench: build
	cd bench && CGO_ENABLED=0 go run . $(BENCH)

install: signpace
	bundle=$$(mktemp -d) && trap 'rm -rf "$$bundle"' EXIT && \
	packaging/bundle.sh "$$bundle" ./signpace ./signpace && \
	PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' sh "$$bundle/install.sh"

package:
	rm -rf $(work)
	CGO_ENABLED=0 GOOS=linux GOARCH=$(GOARCH) go build $(flags) -o $(work)/target ./cmd/signpace
	CGO_ENABLED=0 GOOS= GOARCH= go build $(flags) -o $(work)/host ./cmd/signpace
	packaging/bundle.sh $(work)/$(release) $(work)/target $(work)/host
	packaging/notices.sh $(work)/target >$(work)/$(release)/THIRD-PARTY-NOTICES.txt
	tar -czf dist/$(release).tar.gz --owner=0 --group=0 -C $(work) $(release)
	PREFIX=/usr DESTDIR=$(work)/root $(work)/$(release)/install.sh
	for format in deb rpm; do \
		VERSION=$(VERSION) ARCH=$(GOARCH) $(NFPM) package --config packaging/nfpm.yaml --packager $$format --target dist/ || exit; \
	done
	rm -rf $(work)

clean:
	rm -rf signpace dist
