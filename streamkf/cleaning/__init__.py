"""A record given back as it came, with a smoothed value, its std and a flag for each channel.

series.py     the rows, as series in order of time, and each one smoothed
table.py      the new columns, and the rows that --fill adds
summary.py    what was found, in words
"""
