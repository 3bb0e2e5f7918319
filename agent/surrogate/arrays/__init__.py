"""A margin that is the least of an array's entries, all of which every run shows.

review.py       whether to learn the entries at all
fit.py          their fit and its forecasts
groups.py       many entries to few, with none left out
trend.py        the polynomial terms that the runs call for
process.py      one kernel and factorisation for all groups; search.py finds its length scales
worst_entry.py  the model that others see

A `table` is (n, g): the margin of each entry, or group of entries, in each run.
"""
