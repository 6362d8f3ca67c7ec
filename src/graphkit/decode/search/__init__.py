"""The Viterbi search. `frame_loop` reads from the top down, and the other modules are its parts."""
