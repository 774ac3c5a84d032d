# Builds and checks of the C core. From the project's root: make -f native/Makefile TARGET
PYTHON ?= .venv/bin/python
BUILD ?= build/native

EXTENSION = edge/myomap_edge/_core.abi3.so
SOURCES = $(wildcard native/*.c)
EVERYTHING = $(SOURCES) $(wildcard native/*.h native/stages/*) native/build_ffi.py

.PHONY: extension

# The extension, beside the Python source. It is renamed into place: overwriting a library would
# crash every process that has it loaded.
extension: $(EXTENSION)
$(EXTENSION): $(EVERYTHING)
	$(PYTHON) setup.py --quiet build_ext --force --build-lib $(BUILD) --build-temp $(BUILD)/objects
	mv $(BUILD)/myomap_edge/$(@F) $@
