PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

# Train a PPO agent with TensorBoard logs, and compare it with the paper's schedulers.
demo: .venv/.agents
	run=runs/demo-$$(date +%Y%m%d-%H%M%S) && \
	$(BIN)/aoi-gym train --level ack-rssi --steps 150000 --param checkpoints=5 --out $$run/agent && \
	$(BIN)/aoi-gym compare --out $$run/compare --policies \
		round-robin random aoi-index aoi-index:cluster_size=best recursive zero-ack-rssi $$run/agent

test: lint
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.bench
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

# .venv/.NAME marks the extra NAME as installed.
.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -c constraints.txt -e ".[$*]"
	touch $@
