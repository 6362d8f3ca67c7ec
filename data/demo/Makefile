# Makes the demo's files again from lm.txt and text. See README.md.
GRAPHKIT ?= graphkit
PYTHON ?= python3

.PHONY: all
all:
	$(PYTHON) make_scores.py
	tr ' ' '\n' < lm.txt | LC_ALL=C sort -u | awk '{ s = $$0; gsub(/./, " &", s); print $$0 s }' > lexicon.txt
	$(GRAPHKIT) lm --order 3 --discount_fallback lm.txt > lm.arpa
