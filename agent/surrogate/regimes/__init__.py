"""One output as the least of several smooth pieces: hidden modes of failure, and jumps.

Each run is an exact value of one piece, and a lower limit for the others. A jump is a piece that
is *switched*: it counts only inside a zone.

piece.py    how well one piece explains its runs
search.py   which runs belong to which piece, as a `Partition`
guesses.py  where that search starts from
fit.py      the result, as a system of models; worst_piece.py shows it as one
zone.py     a region that is learnt from signs
"""
