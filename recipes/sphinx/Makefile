# From English WAV files to transcripts and word times, with the model, dictionary and trigram that
# come in the pocketsphinx package. It needs graphkit's `sphinx` extra.
#
#   make -f recipes/sphinx/Makefile WAVS='a.wav b.wav'
#
# WAVS may also be a folder, or a wav.scp. With TEXT, lines of `id word word ...`, it also scores the
# transcripts, and aligns TEXT into Praat TextGrids. MODEL, LEXICON and ARPA choose another system.
# The graph is built once; the results are in OUT. Paths cannot hold spaces.
HERE := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

OUT ?= exp/sphinx
GRAPHKIT ?= graphkit
PYTHON ?= python3
ENGLISH := $(shell $(PYTHON) -c 'import pocketsphinx as p; print(p.get_model_path("en-us"))' 2>/dev/null)
MODEL ?= $(ENGLISH)/en-us
LEXICON ?= $(ENGLISH)/cmudict-en-us.dict
ARPA ?= $(ENGLISH)/en-us.lm.bin

ifeq ($(ENGLISH),)
$(error $(PYTHON) cannot import pocketsphinx. Install the extra with pip install '.[sphinx]', or set PYTHON)
endif
ifndef WAVS
$(error Name the recordings, as in WAVS='a.wav b.wav')
endif

include $(HERE)/../settings.mk

BUILD = --sphinx $(MODEL) --lexicon $(LEXICON) --arpa $(ARPA) $(HCLG_OPTIONS)
RUN = $(OUT)/hclg $(WAVS) --model sphinx:$(MODEL)
AUDIO = $(WAVS) $(wildcard $(addsuffix /*.wav,$(WAVS)))

.PHONY: all
all: $(OUT)/hyp.txt $(if $(TEXT),$(OUT)/textgrids/textgrids.txt)
	@head $(OUT)/hyp.txt
	@echo "Word times are in $(OUT)/hyp.ctm."
	$(if $(TEXT),$(GRAPHKIT) score $(TEXT) $(OUT)/hyp.txt)

$(OUT)/hclg/graph.json: $(MODEL)/mdef $(LEXICON) $(ARPA) $(call settings,hclg,$(BUILD))
	$(GRAPHKIT) hclg $(BUILD) --out $(OUT)/hclg

$(OUT)/hyp.ctm: $(OUT)/hclg/graph.json $(AUDIO) $(call settings,decode,$(RUN) $(DECODE_OPTIONS))
	$(GRAPHKIT) decode $(RUN) $(DECODE_OPTIONS) --format ctm > $@

# From the word times, so as to decode only once. A recording with no words has no line.
$(OUT)/hyp.txt: $(OUT)/hyp.ctm
	awk '$$1"" != id { printf "%s%s", (NR > 1 ? "\n" : ""), id = $$1"" } { printf " %s", $$5 } END { if (NR) print "" }' $< > $@

$(OUT)/textgrids/textgrids.txt: $(OUT)/hclg/graph.json $(AUDIO) $(TEXT) $(call settings,align,$(RUN) $(TEXT))
	$(GRAPHKIT) align $(RUN) --text $(TEXT) --format textgrid --out $(@D)
