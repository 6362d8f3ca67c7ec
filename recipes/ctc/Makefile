# From a CTC model's scores to words and error rates. It rebuilds only what changed.
#
#   make -f recipes/ctc/Makefile TOKENS=tokens.txt LEXICON=lexicon.txt ARPA=lm.arpa SCORES=dev.npz TEXT=dev.txt
#
# With none of these it runs the demo. With your own TOKENS and no LEXICON, the LM's words are spelled
# in the tokens. TEXT holds the references, and is optional. TLG_OPTIONS and DECODE_OPTIONS go to
# `graphkit tlg` and `graphkit decode`. The results are in OUT. Paths cannot hold spaces.
HERE := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))
DEMO := $(abspath $(HERE)/../../data/demo)

ifndef TOKENS
TOKENS = $(DEMO)/tokens.txt
LEXICON ?= $(DEMO)/lexicon.txt
ARPA ?= $(DEMO)/lm.arpa
endif
ifndef SCORES
SCORES = $(DEMO)/scores.npz
TEXT ?= $(DEMO)/text
endif
ifeq ($(ARPA)$(filter --text% --grammar%,$(TLG_OPTIONS)),)
$(error Set ARPA to your language model, or give --text or --grammar in TLG_OPTIONS)
endif
OUT ?= exp/ctc
GRAPHKIT ?= graphkit
SHOW ?= 12

include $(HERE)/../settings.mk

BUILD = --tokens $(TOKENS) $(if $(LEXICON),--lexicon $(LEXICON)) $(if $(ARPA),--arpa $(ARPA)) $(TLG_OPTIONS)
GRAPH = $(OUT)/tlg

.PHONY: all
all: $(OUT)/greedy.txt $(OUT)/hyp.txt $(if $(TEXT),$(OUT)/greedy.score $(OUT)/hyp.score)
	@echo; echo "Greedy decoding ($(OUT)/greedy.txt):"; head -n $(SHOW) $(OUT)/greedy.txt
	@echo; echo "With the graph ($(OUT)/hyp.txt):"; head -n $(SHOW) $(OUT)/hyp.txt
ifneq ($(TEXT),)
	@echo; sed 's/^/Greedy: /' $(OUT)/greedy.score; sed 's/^/Graph:  /' $(OUT)/hyp.score
endif

$(GRAPH)/graph.json: $(TOKENS) $(LEXICON) $(ARPA) $(call files,$(TOKENS) $(TLG_OPTIONS)) \
		$(call settings,tlg,$(BUILD))
	$(GRAPHKIT) tlg $(BUILD) --out $(GRAPH)

$(OUT)/greedy.txt: $(GRAPH)/graph.json $(SCORES) $(call files,$(SCORES)) $(call settings,greedy,$(SCORES))
	$(GRAPHKIT) decode $(GRAPH) $(SCORES) --greedy > $@

$(OUT)/hyp.txt: $(GRAPH)/graph.json $(SCORES) $(call files,$(SCORES) $(DECODE_OPTIONS)) \
		$(call settings,decode,$(SCORES) $(DECODE_OPTIONS))
	$(GRAPHKIT) decode $(GRAPH) $(SCORES) $(DECODE_OPTIONS) > $@

$(OUT)/%.score: $(OUT)/%.txt $(TEXT) $(call settings,score,$(TEXT))
	$(GRAPHKIT) score $(TEXT) $< > $@
