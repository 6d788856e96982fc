"""What each column of a table holds: an input, a run number, a status, text, or perhaps an output.

The files act in this order:

1. `coded` turns True and False into numbers, and finds the numbers in labels such as Run_10. `formulas`
   finds the formulas of a workbook that were never computed.
2. `classify` gives each column its kind. It asks `names` which columns the user has chosen and which bear the
   name of an input, then `status` whether a column tells of failures, and then `numbering` whether it holds
   run numbers.

The columns that are left over may still be inputs under other names, which is for `match` to find out. If
they are not, they are the outputs. If there are no inputs, `match` returns to `numbering` for each row's run.
"""
