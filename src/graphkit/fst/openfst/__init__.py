"""All the calls to pynini, and so to OpenFst's own algorithms. pynini need not be installed.

convert      FSTs to pynini and back, and the error where it is missing
recipe       compose, determinize and minimize, as Kaldi's recipes do
algebra      the work of OpenFst's commands, with checks and explanations
guard        runs an algorithm in a child process, where it can be stopped
operations   what that child does
"""
