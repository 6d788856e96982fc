"""From a user's file of results to the samples of the runs, in the order of the points.

Such a file has no fixed format, so much has to be inferred. The worst outcome is a wrong guess that nobody
sees, since misplaced results still give a model, only a wrong one. So a file that could well be read in two
ways is refused, a lesser doubt gives a warning, and every reading comes with notes on what was taken as what.

Start at `read`, which has the public functions. The files act in this order:

1. `expected` describes the runs that the file should hold, and their inputs.
2. `table` reads the file into a `Table` of numbers and words.
3. `interpret` takes that table through the next two packages, and records the outcome as a `Reading`.
   `columns` decides what each column holds, and `match` which run each row is.
4. `gather` puts the results in the order of the runs, and deals with runs that repeat or are lacking.
5. `notes` words the notes and the warnings. `suspects` adds those about runs that may have failed, and
   `edits` one if the spec is not that of the vector's file.

All of them ask `vocabulary` what a heading or a word means, and that asks `negation`. `points` stands apart:
it uses `table` to read the points at which a model is evaluated.

Throughout, k is the number of a run and j the number of an input, both from 0. An array `k` has the run of
each row of a table, and is negative where a row has none.
"""
