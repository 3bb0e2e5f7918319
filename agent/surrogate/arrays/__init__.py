"""A margin that is the least of an array's entries, all of which every run shows.

groups    many entries to few, with none left out       least  the model that others see
trend     the polynomial terms that the runs call for   fit    forecasts, and when to search
process   one kernel and factorisation for all groups   search its length scales
choice    whether to learn the entries at all

A `table` is (n, g): the margin of each entry, or group of entries, in each run.
"""
