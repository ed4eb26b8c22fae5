GO      ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
BINARY  := bin/margay$(shell $(GO) env GOEXE)

# The linter lives outside go.mod and outside the checkout, so that every clone
# shares one copy. It understands only the Go release that built it.
LINT_VERSION := v2.15.0
TOOLS        ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/margay
LINT_DIR     := $(TOOLS)/golangci-lint-$(LINT_VERSION)-$(shell $(GO) env GOVERSION | cut -d' ' -f1)
LINT         := $(LINT_DIR)/golangci-lint

# Property tests repeat themselves; set another seed to explore.
export RAPID_SEED ?= 1

.PHONY: build run test lint bench help

build: ## Build the static binary bin/margay
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '-X main.version=$(VERSION)' -o $(BINARY) ./cmd/margay

run: build ## Serve ocelot.json with echo services behind it
	$(BINARY) demo $(ARGS)

# Trying the race detector is the surest way to learn whether it can run here.
test: ## Run all tests, with the race detector
	@race=-race; \
	if ! $(GO) build -race runtime/race 2>/dev/null; then \
		echo "Testing without the race detector: it needs cgo and a C compiler (Debian: gcc, libc6-dev)."; \
		race=; \
	fi; \
	echo $(GO) test $$race ./...; \
	$(GO) test $$race $(ARGS) ./...

lint: ## Run go vet and golangci-lint (built on first use)
	$(GO) vet ./...
	@test -x "$(LINT)" || { \
		echo "Building golangci-lint $(LINT_VERSION); this takes a few minutes, once."; \
		CGO_ENABLED=0 GOBIN="$(LINT_DIR)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION); }
	"$(LINT)" run --allow-parallel-runners ./...

bench: build ## Measure beside nginx, HAProxy and ReverseProxy (Linux; ARGS=-h for options)
	$(GO) run ./tests/bench -margay $(BINARY) $(ARGS)

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-6s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)
