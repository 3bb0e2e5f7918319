"""A plane plus a process, in which most inputs are alike and a few stand out.

A length scale for each input takes several runs to fit, and cannot say that a response is nearly
linear. Here the inputs share one length scale and one size of slope, and an input gets its own only
when the runs call for it. What the others do is not dropped: it stays in the model as doubt.

likelihood.py  how well a given structure of inputs explains the runs
search.py      that structure
"""
