"""From the best path's back-pointers to its words, times and confidences."""
