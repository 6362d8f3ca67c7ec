# From a RASR system to transcripts, error rates and an alignment archive.
#
#   make -f recipes/rasr/Makefile LEXICON=lexicon.xml.gz TYING=cart.xml.gz ARPA=lm.gz \
#       CORPUS=dev.corpus.gz SCORES=scores.bundle HCLG_OPTIONS='--lm-scale 12 --tdp 3,0,30,0'
#
# With none of these it runs a small made-up system, whose scores are synthetic. The results are in OUT.
HERE := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

OUT ?= exp/rasr
LEXICON ?= $(HERE)/lexicon.xml
TYING ?= $(OUT)/tying.lut
ARPA ?= $(OUT)/lm.arpa
CORPUS ?= $(HERE)/corpus.xml
SCORES ?= $(OUT)/scores.cache
HCLG_OPTIONS ?= --tdp 3,0,30,0 --silence-tdp 0,3,inf,6 --lm-scale 5
GRAPHKIT ?= graphkit
PYTHON ?= python3

include $(HERE)/../settings.mk

BUILD = --state-tying $(TYING) --lexicon $(LEXICON) --arpa $(ARPA) $(HCLG_OPTIONS)
RUN = $(OUT)/hclg $(SCORES) --corpus $(CORPUS)

.PHONY: all
all: $(OUT)/hyp.txt $(OUT)/alignment.cache
	@head $(OUT)/hyp.txt
	$(GRAPHKIT) score $(CORPUS) $(OUT)/hyp.txt --lexicon $(LEXICON)

$(OUT)/hclg/graph.json: $(filter-out monophone,$(TYING)) $(LEXICON) $(ARPA) $(call settings,hclg,$(BUILD))
	$(GRAPHKIT) hclg $(BUILD) --out $(OUT)/hclg

$(OUT)/hyp.txt: $(OUT)/hclg/graph.json $(SCORES) $(CORPUS) $(call settings,run,$(RUN) $(DECODE_OPTIONS))
	$(GRAPHKIT) decode $(RUN) $(DECODE_OPTIONS) > $@

$(OUT)/alignment.cache: $(OUT)/hclg/graph.json $(SCORES) $(CORPUS) $(call settings,align,$(RUN))
	$(GRAPHKIT) align $(RUN) --text $(CORPUS) --format rasr --out $@

$(OUT)/tying.lut: $(HERE)/make_model.py
	$(PYTHON) $< $(OUT)

$(OUT)/scores.cache: $(OUT)/tying.lut ;

$(OUT)/lm.arpa: $(HERE)/lm.txt
	$(GRAPHKIT) lm --order 2 --discount_fallback $< > $@
