"""Models of a function, fitted to its values at the nodes of a lattice. Start reading at `fit.py`.

There are four kinds of model: `LatticeModel` and `KernelModel` in `periodic`, `SeriesModel` in `series`, and
`FourierInterpolant` in `analytic`. The package `sparsefit` fits a `SeriesModel` by least squares, and
`analytic` fits one by interpolation. `checks` and `outliers` warn of what the runs themselves show, and
`extrapolation` of statistics that rest on the tails beyond them. `checking` measures the error on further
runs.

Words that all these modules use:

- A *run* is one evaluation of the function, at one *node*.
- A *column* is one real number of a run's result. A real output has one column, and a complex output two.
- A *term* is a product of basis functions of one input each, and is identified by its multi-index. Its
  *order* is the number of inputs in it, and the *degree* of a factor is the absolute value of its entry.
"""
