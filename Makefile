# QGIS's bindings belong to the system's Python, which need not be the first on PATH.
PYTHON ?= /usr/bin/python3
QGIS_PACKAGES = qgis python3-qgis python3-gdal python3-scipy python3-matplotlib python3-segyio fonts-dejavu-core
# One BLAS thread: the plugin runs its own.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test lint validate bench docs qgis

demo: qgis
	$(PYTHON) -m tools.demo demo

test: qgis .test-packages/tmm
	@sh tools/setup.sh python3-pytest python3-hypothesis
	$(PYTHON) -m pytest $(ARGS)

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	@# mypy needs the package under its own name, whatever this folder is called.
	link=$$(mktemp -d) && trap 'rm -r "$$link"' EXIT && ln -s "$(CURDIR)" "$$link/gpr_spectra" && cd "$$link" && \
	"$(CURDIR)/.venv/bin/mypy" --config-file "$(CURDIR)/pyproject.toml" -p gpr_spectra

validate: qgis
	$(PYTHON) -m tools.validate

bench: qgis
	@sh tools/setup.sh python3-venv
	test -d .venv-bench || $(PYTHON) -m venv --system-site-packages .venv-bench
	.venv-bench/bin/pip install --quiet --no-deps pylops==2.2.0
	.venv-bench/bin/python -m tools.bench

docs: qgis
	$(PYTHON) -m tools.interface

qgis:
	@sh tools/setup.sh $(QGIS_PACKAGES)

# The independent check of the reflectivity. Debian does not package it.
.test-packages/tmm:
	@sh tools/setup.sh python3-pip
	$(PYTHON) -m pip install --quiet --no-deps --target .test-packages tmm==0.1.8

.venv/installed: Makefile
	@sh tools/setup.sh python3-venv
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet ruff==0.14.0 mypy==1.18.2 numpy==2.0.2
	touch $@
