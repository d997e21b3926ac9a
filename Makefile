TOOLS := target/test-tools
SCRIPTS = $(shell grep -rlE '^\#!.*\b(ba)?sh$$' .ci containers integration-tests)

.PHONY: build demo test test-container test-install lint tools bench fuzz

build:
	cargo build --release --locked

demo: build
	containers/demo target/release/prefetch

test: tools
	cargo test --locked

test-container: tools
	cargo test --locked --no-run
	integration-tests/container target/debug/prefetch

test-install:
	integration-tests/install

lint: tools
	cargo fmt --check
	rustfmt --check --edition 2024 integration-tests/fuzz/parsers.rs
	cargo clippy --locked --all-targets -- -D warnings
	$(TOOLS)/python/bin/shellcheck $(SCRIPTS)
	NODE_PATH=$(TOOLS)/node_modules $(TOOLS)/node_modules/.bin/eslint --config integration-tests/tools/eslint.config.js .

tools: $(TOOLS)/installed
$(TOOLS)/installed: $(addprefix integration-tests/tools/,install package.json requirements.txt)
	integration-tests/tools/install $(TOOLS)
	touch $@

# make bench PROJECTS="../app ../other" [BENCH_FLAGS="--runs 5 --latency 30 --generated"]
PROJECTS ?= containers/example
bench: build tools
	node integration-tests/bench/main.js $(BENCH_FLAGS) $(PROJECTS)

fuzz:
	integration-tests/fuzz/run
