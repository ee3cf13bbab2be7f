"""A record replayed as a run would have seen it, and its forecasts held against what came.

replay.py      the runs, as one series for each channel
forecasts.py   their error and coverage
alerts.py      hits, misses, false alarms and calibration
report.py      the results, for people
"""
