"""The command `monitor`: a stored summary of each id's every period, and the verdicts that derive from that table.

A *series* is all the periods of one id. A *signal* is one thing that can depart in it: its volume, a column's values,
or that column's missing share. A *run* is the periods in a row in which a signal departs. `run.py` has the steps.
"""
