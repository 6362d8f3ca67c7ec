# Builds T, L, G and TLG one OpenFst command at a time, and draws each. See docs/tutorial.md.
#   make [LETTERS="n o" WORDS="no on" CORPUS=small.txt FRAMES="n o <space>"] [OUT=work]
# The four go together: the corpus is sentences of the words, which are spelled in the letters.
HERE := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

LETTERS  = a b e l n p r
WORDS    = apple pear banana
CORPUS   = $(HERE)/corpus.txt
FRAMES   = <space> p p e <blk> a r <space>
ORDER    = 2
OUT      = work
FORMAT   = svg
GRAPHKIT = graphkit
PYTHON   = python3

SHELL       = bash
.SHELLFLAGS = -eo pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all graphs FORCE

GRAPHS  = T-phi any-token T input collapsed L G-eps LG-eps G LG TLG best
KEEP    = --keep_isymbols --keep_osymbols
quoted  = $(foreach item,$(1),'$(subst ','\'',$(item))')

all: $(GRAPHS:%=$(OUT)/%.$(FORMAT))
	$(GRAPHKIT) print $(OUT)/best.fst

graphs: $(GRAPHS:%=$(OUT)/%.fst)

# Touched only when a setting changes.
$(OUT)/settings: FORCE
	@mkdir -p $(OUT)
	@echo $(call quoted,$(LETTERS) / $(WORDS) / $(FRAMES) / $(ORDER) $(CORPUS)) > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

$(OUT)/written: $(OUT)/settings $(HERE)/write_text.py
	$(PYTHON) $(HERE)/write_text.py tokens $(OUT) $(call quoted,$(LETTERS))
	$(PYTHON) $(HERE)/write_text.py words $(OUT) $(call quoted,$(WORDS))
	$(PYTHON) $(HERE)/write_text.py input $(OUT) $(call quoted,$(FRAMES))
	@touch $@

$(OUT)/T-phi.fst $(OUT)/any-token.fst $(OUT)/input.fst: $(OUT)/%.fst: $(OUT)/written
	$(GRAPHKIT) compile --isymbols=$(OUT)/tokens.syms --osymbols=$(OUT)/tokens.syms $(KEEP) $(OUT)/$*.txt $@

$(OUT)/T.fst: $(OUT)/any-token.fst $(OUT)/T-phi.fst
	$(GRAPHKIT) phi-compose $^ $@

$(OUT)/collapsed.fst: $(OUT)/input.fst $(OUT)/T.fst
	$(GRAPHKIT) compose $^ $@

$(OUT)/L.fst: $(OUT)/written
	$(GRAPHKIT) compile --isymbols=$(OUT)/tokens.syms --osymbols=$(OUT)/words.syms $(KEEP) $(OUT)/L.txt $@

$(OUT)/lm.arpa: $(CORPUS) $(OUT)/settings
	$(GRAPHKIT) lm --order $(ORDER) $(CORPUS) --out $@

$(OUT)/G-eps.fst: $(OUT)/lm.arpa $(OUT)/written
	$(GRAPHKIT) ngramread --ARPA --symbols=$(OUT)/words.syms $< $@

$(OUT)/LG-eps.fst: $(OUT)/L.fst $(OUT)/G-eps.fst
	$(GRAPHKIT) compose $^ $@

$(OUT)/G.fst: $(OUT)/G-eps.fst
	echo 0 1 | $(GRAPHKIT) relabel --relabel_ipairs=- $< $@

$(OUT)/LG.fst: $(OUT)/L.fst $(OUT)/G.fst
	$(GRAPHKIT) phi-compose $^ $@

$(OUT)/TLG.fst: $(OUT)/T.fst $(OUT)/LG.fst
	$(GRAPHKIT) compose $^ $@

$(OUT)/best.fst: $(OUT)/input.fst $(OUT)/TLG.fst
	$(GRAPHKIT) compose $^ | $(GRAPHKIT) shortestpath | $(GRAPHKIT) topsort - $@

$(OUT)/%.$(FORMAT): $(OUT)/%.fst
	$(GRAPHKIT) draw --acceptor --precision=3 --ranksep=0.25 --max-arcs=3000 $< $@
