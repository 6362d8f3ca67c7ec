"""Guessing pronunciations (grapheme to phoneme), with an FST from letters to phones.

align      which phones each letter of a lexicon's words stands for
chains     arcs with several letters or phones, as chains of arcs with one
guesser    the guesses of one build, list or transcript, and what is said of them
letters    the letters that a model learns, and a word in those letters
model      the FST with its symbols, and the guesses for a list of words
search     the best paths for one word

`builders/g2p.py` learns a model, and `formats/g2p.py` reads and writes one.
"""
