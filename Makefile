VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
PREFIX  ?= $(HOME)/.local
BUILD    = CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X payhub/app/hub.Version=$(VERSION)'
TOOLS    = $(CURDIR)/bin/tools

# Property tests repeat exactly. 0 draws a new seed each time.
export RAPID_SEED ?= 1

.PHONY: help run build install test chaos lint tools docs bench dist

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | awk -F ':.*## ' '{printf "  make %-8s %s\n", $$1, $$2}'

run: build ## Build and start payhub dev
	bin/payhub dev $(ARGS)

build: ## Write bin/payhub
	$(BUILD) -o bin/payhub ./app/payhub

install: build ## Copy the binary to PREFIX/bin (~/.local/bin)
	install -d $(PREFIX)/bin
	install bin/payhub $(PREFIX)/bin/payhub

test: ## Run every test; they start the servers that they need
	go test -timeout 15m ./...

chaos: build ## Break a cluster under load, and check that the promise held
	go run ./app/chaos $(ARGS)

lint: $(TOOLS)/golangci-lint ## Type-check and lint all code, tests too
	go build ./...
	go vet ./...
	$(TOOLS)/golangci-lint run

tools: $(TOOLS)/golangci-lint $(TOOLS)/nats $(TOOLS)/stripe-mock .ci/node/node_modules ## Install what lint and the cross-checking tests use

$(TOOLS)/golangci-lint:
	GOBIN=$(TOOLS) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

$(TOOLS)/nats:
	GOBIN=$(TOOLS) go install github.com/nats-io/natscli/nats@v0.5.0

$(TOOLS)/stripe-mock:
	GOBIN=$(TOOLS) go install github.com/stripe/stripe-mock@v0.203.0

%/node_modules: %/package-lock.json
	cd $* && npm ci --no-audit --no-fund --ignore-scripts

docs: ## Write again the docs that come from the code
	UPDATE_DOCS=1 go test -run InStep ./adapters/providers ./app/api ./deploy

bench: build $(TOOLS)/river-peer app/bench/peers/sync-engine/node_modules ## Measure the binary beside its peers; ARGS=--help shows how to do less
	go run ./app/bench $(ARGS)

$(TOOLS)/river-peer: app/bench/peers/river/main.go
	go build -C app/bench/peers/river -o $@ .

dist: ## Write static archives for Linux and macOS, with checksums, to dist/
	rm -rf dist
	for os in linux darwin; do for arch in amd64 arm64; do \
		name=payhub_$(VERSION)_$${os}_$$arch; \
		GOOS=$$os GOARCH=$$arch $(BUILD) -o dist/$$name/payhub ./app/payhub && \
		cp -R README.md docs deploy dist/$$name && tar -czf dist/$$name.tar.gz -C dist $$name && rm -r dist/$$name || exit 1; \
	done; done
	cd dist && $(shell command -v sha256sum || echo shasum -a 256) *.tar.gz > checksums.txt
