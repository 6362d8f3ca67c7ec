"""FSTs as arrays, and algorithms on them.

flat, stored      an FST as graphs use it, and as a file holds it
header, binary    OpenFst's binary format
growing           the FST that a kernel writes, a state at a time
hash_table        the table in which a kernel finds the states that it has made
compose, connect, epsilons, restrict, splice, inspect   algorithms
openfst/          the calls to pynini
"""
