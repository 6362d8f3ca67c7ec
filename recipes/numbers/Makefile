# English numbers in writing: make -f recipes/numbers/Makefile
# Then give --rewrite exp/numbers/numbers.far:WRITTEN to decode or transcribe. It needs pynini.
OUT ?= exp/numbers
PYTHON ?= python3

$(OUT)/numbers.far: $(dir $(lastword $(MAKEFILE_LIST)))rules.py
	mkdir -p $(@D)
	$(PYTHON) $< $@.partial
	mv $@.partial $@
