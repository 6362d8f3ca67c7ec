"""FSTs as arrays, and the algorithms on them that pynini lacks.

flat, stored      an FST as graphs use it, and as a file holds it
header, binary    OpenFst's binary format
growing           the FST that a kernel writes, a state at a time
hash_table        the table in which a kernel finds the states that it has made
phi, connect, restrict, splice, inspect   algorithms
openfst/          the calls to pynini
"""
