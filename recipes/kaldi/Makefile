# From a Kaldi model folder to transcripts, word times and error rates. It rebuilds only what changed.
#
#   make -f recipes/kaldi/Makefile MODEL=exp/tri3 LEXICON=lexicon.txt ARPA=lm.arpa FEATS=feats.scp TEXT=text
#
# MODEL has final.mdl, tree and phones.txt. FEATS are the features that its GMMs were trained on. For a
# network, give its log-likelihoods as SCORES instead. TEXT holds the references, and is optional.
# With none of these it runs a small made-up model. The results are in OUT. Paths cannot hold spaces.
HERE := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

OUT ?= exp/kaldi
GRAPHKIT ?= graphkit
PYTHON ?= python3
ifndef MODEL
MODEL = $(OUT)/model
TEXT ?= $(MODEL)/text
ARPA ?= $(MODEL)/lm.arpa
endif
ifeq ($(ARPA)$(filter --text% --grammar%,$(HCLG_OPTIONS)),)
$(error Set ARPA to your language model, or give --text or --grammar in HCLG_OPTIONS)
endif
PHONES ?= $(MODEL)/phones.txt
LEXICON ?= $(MODEL)/lexicon.txt
FEATS ?= $(MODEL)/feats.ark

include $(HERE)/../settings.mk

SOURCES = $(MODEL)/final.mdl $(MODEL)/tree $(PHONES) $(LEXICON) $(ARPA)
BUILD = --model $(MODEL)/final.mdl --tree $(MODEL)/tree --phones $(PHONES) --lexicon $(LEXICON) \
	$(if $(ARPA),--arpa $(ARPA)) $(HCLG_OPTIONS)
RUN = $(OUT)/hclg $(or $(SCORES),$(FEATS) --model kaldi-gmm:$(MODEL)/final.mdl) $(DECODE_OPTIONS)

.PHONY: all
all: $(OUT)/hyp.txt $(OUT)/hyp.ctm $(TEXT)
	@head $(OUT)/hyp.txt
	$(if $(TEXT),$(GRAPHKIT) score $(TEXT) $(OUT)/hyp.txt)

$(OUT)/hclg/graph.json: $(SOURCES) $(call files,$(HCLG_OPTIONS)) $(call settings,hclg,$(BUILD))
	$(GRAPHKIT) hclg $(BUILD) --out $(OUT)/hclg

$(OUT)/hyp.txt: $(OUT)/hclg/graph.json $(or $(SCORES),$(FEATS)) $(call files,$(SCORES) $(DECODE_OPTIONS)) \
		$(call settings,decode,$(RUN))
	$(GRAPHKIT) decode $(RUN) > $@

$(OUT)/hyp.ctm: $(OUT)/hyp.txt
	$(GRAPHKIT) decode $(RUN) --format ctm > $@

$(OUT)/model/final.mdl: $(HERE)/make_model.py
	$(PYTHON) $< $(OUT)/model

$(addprefix $(OUT)/model/,tree phones.txt lexicon.txt lm.txt text feats.ark): $(OUT)/model/final.mdl ;

$(OUT)/model/lm.arpa: $(OUT)/model/lm.txt
	$(GRAPHKIT) lm --order 2 --discount_fallback $< > $@
