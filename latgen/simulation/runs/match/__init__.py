"""Which run each row of a table is: by its inputs, or else by its run number, or else by its place.

The files act in this order:

1. `inputs` finds the input columns. It asks `recognise` which columns have the values of an input, whatever
   their headings.
2. `matcher` works out which input each of those columns is, with the help of `recognise` again, and has
   `locate` find the run that has the inputs of each row. `rounding` gives both of them the tolerance for
   numbers that were printed with few digits.
3. `placement` settles the run of each row. Without inputs it falls back on run numbers, which `smoothness`
   checks against the results themselves, and then on the order of the file. `repeats` refuses a table that
   has several rows for each run, where neither would notice.
"""
