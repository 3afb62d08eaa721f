"""One variable at a time, by way of its tie groups. This serves any n and any processor.

layout.py     where each observation is kept, and the groups
grouping.py   values to groups: by counting.py, or by NumPy's sort (keys.py, sorted.py)
ties.py       groups to ranks
ranks.py      ranks to S and Â
scores.py     groups to the mean S and the scores
"""
