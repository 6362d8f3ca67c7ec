# Each target sets up the environment that it needs, in .venv*.
PYTHON ?= python3
WORKLOAD ?= work
KALDI_MODEL ?= ../shared/data/kaldi/tri
BIN = $(CURDIR)/.venv/bin

.PHONY: demo test lint fuzz bench bench-quick clean

demo: .venv/graphkit.stamp
	$(MAKE) --no-print-directory -f recipes/ctc/Makefile GRAPHKIT=.venv/bin/graphkit OUT=exp/demo

# The tests start hundreds of processes, which are much slower if no bytecode is kept.
test: .venv/test.stamp
	PATH="$(BIN):$$PATH" PYTHONDONTWRITEBYTECODE= pytest -n 2 $(PYTEST_OPTIONS)

lint: .venv/test.stamp
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

FUZZ_SECONDS ?= 600
fuzz: .venv/test.stamp
	.venv/bin/python tests/fuzz.py $(FUZZ_SECONDS) $(PARSERS)

# docs/performance.md says what WORKLOAD holds. The peers' packages clash, so two get their own environments.
bench bench-quick: .venv/bench.stamp .venv-kaldi/stamp .venv-pyctcdecode/stamp
	.venv/bin/python benchmarks/peers.py $(WORKLOAD) $(QUICK) $(BENCH_OPTIONS) \
		--kaldi-python .venv-kaldi/bin/python --pyctcdecode-python .venv-pyctcdecode/bin/python
	.venv/bin/python benchmarks/hclg.py $(WORKLOAD) $(KALDI_MODEL) $(QUICK)
	.venv/bin/python benchmarks/sphinx.py $(QUICK)
bench-quick: QUICK = --quick

.venv/graphkit.stamp: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv/test.stamp .venv/bench.stamp: .venv/%.stamp: .venv/graphkit.stamp
	.venv/bin/pip install --quiet --editable '.[$*]'
	touch $@

PEERS_kaldi = numpy kaldilm kaldifst kaldi-decoder kaldialign
PEERS_pyctcdecode = pyctcdecode ufal-kenlm kaldialign
.venv-%/stamp:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet $(PEERS_$*)
	touch $@

clean:
	rm -rf .venv .venv-* build dist exp
