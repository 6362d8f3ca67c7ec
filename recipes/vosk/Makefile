# A copy of a small Vosk model with a new language model. It rebuilds only what changed.
#
#   make -f recipes/vosk/Makefile MODEL=vosk-model-small-en-us-0.15 TEXT=sentences.txt
#
# MODEL has graph/HCLr.fst and graph/Gr.fst, and is left as it is. Give one of TEXT (sentences), ARPA and
# GRAMMAR (phrases, JSGF or an FST of words). G_OPTIONS go to graphkit make-g, as in G_OPTIONS="--order 2".
# The new model is OUT/model. It can use only the words in OUT/words.txt. Paths cannot hold spaces.
HERE := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

OUT ?= exp/vosk
GRAPHKIT ?= graphkit
# Older models have their graph's files at the top.
GRAPH := $(if $(wildcard $(MODEL)/graph/Gr.fst),graph,.)
OLD_G := $(MODEL)/$(GRAPH)/Gr.fst
NEW_G := $(OUT)/model/$(GRAPH)/Gr.fst
ifneq ($(words $(wildcard $(OLD_G) $(MODEL)/$(GRAPH)/HCLr.fst $(MODEL)/$(GRAPH)/HCLG.fst)) $(wildcard $(OLD_G)),2 $(OLD_G))
$(error Set MODEL to a Vosk model that has HCLr.fst and Gr.fst, and no HCLG.fst. For one with HCLG.fst, use graphkit hclg)
endif
ifneq ($(words $(TEXT) $(ARPA) $(GRAMMAR)),1)
$(error Set one of TEXT, ARPA and GRAMMAR)
endif
ifneq ($(filter $(abspath $(MODEL))/%,$(abspath $(OUT)/model)/)$(filter $(abspath $(OUT)/model)/%,$(abspath $(MODEL))),)
$(error OUT/model is replaced, and so must lie apart from MODEL. Set another OUT)
endif

include $(HERE)/../settings.mk

LANGUAGE = $(if $(TEXT),--text $(TEXT))$(if $(ARPA),--arpa $(ARPA))$(if $(GRAMMAR),--grammar $(GRAMMAR)) $(G_OPTIONS)

.PHONY: all
all: $(NEW_G)

# HCLr.fst writes the words under numbers of its own. Only a G that is an acceptor, as each of the type
# ngram is, has those numbers in its symbols.
$(OUT)/words.txt: $(OLD_G) $(call settings,model,$(MODEL))
	@$(GRAPHKIT) info $< | grep -Eq '^(fst type +ngram|acceptor +y)' || \
		{ echo "$<: its labels are not the numbers of its words, so this recipe cannot replace it." >&2; exit 1; }
	$(GRAPHKIT) symbols --save_osymbols=$@ $< /dev/null

$(OUT)/Gr.fst: $(OUT)/words.txt $(call files,$(LANGUAGE)) $(call settings,g,$(LANGUAGE))
	$(GRAPHKIT) make-g $(LANGUAGE) --words $< --out $@

# Vosk would rescore with the old language model, so the copy has none of that.
$(NEW_G): $(OUT)/Gr.fst
	rm -rf $(OUT)/model
	cp -RL $(MODEL)/. $(OUT)/model
	chmod -R u+w $(OUT)/model
	rm -rf $(OUT)/model/rescore $(OUT)/model/rnnlm
	cp $< $@
