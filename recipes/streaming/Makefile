# Feeds a WAV file in chunks to a real phone model, and prints the words as they become certain.
#
#   pip install hama
#   make -f recipes/streaming/Makefile WAV=speech.wav LM_TEXT=sentences.txt
#
# WAV is mono 16-bit audio at 16 kHz. LM_TEXT holds sentences like those spoken, one a line, and gives
# the vocabulary and the LM. With no WAV, espeak-ng speaks SAY and sox resamples it.
HERE := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

OUT ?= exp/streaming
WAV ?= $(OUT)/said.wav
SAY ?= the children walked to the lighthouse after dinner. please close the kitchen window.
LM_TEXT ?= $(abspath $(HERE)/../../data/demo/lm.txt)
GRAPHKIT ?= graphkit
PYTHON ?= python3

include $(HERE)/../settings.mk

.PHONY: all
all: $(OUT)/tlg/graph.json $(WAV)
	$(PYTHON) $(HERE)/stream.py $(OUT)/tlg $(WAV)

$(OUT)/tlg/graph.json: $(LM_TEXT) $(call settings,tlg,$(LM_TEXT))
	@$(PYTHON) -c 'import hama' 2>/dev/null || { echo "This recipe needs: pip install hama" >&2; exit 1; }
	$(PYTHON) $(HERE)/prepare.py $(LM_TEXT) $(OUT)
	$(GRAPHKIT) tlg --tokens $(OUT)/tokens.txt --lexicon $(OUT)/lexicon.txt --text $(LM_TEXT) \
		--blank '<blank>' --separator '<wb>' --out $(OUT)/tlg

$(OUT)/said.wav: $(call settings,say,$(SAY))
	espeak-ng -v en-us -s 140 -f $< --stdout | sox -R -v 0.8 - -r 16000 $@ pad 0.3 0.3
