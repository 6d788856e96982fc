"""Fitting a sparse series by least squares, under a prior that is learned from the runs.

From the top down:

    leastsquares    the whole fit, for all outputs, and the estimate of its error
    groups          fitting the groups of columns in turn
    components      splitting the outputs into groups of columns that share a prior
    adaptive        the loop that fits one group
    noise           its last stage, which keeps noise out of the terms
    search          the state of that loop, and its steps
    candidates      the terms to try next
    products        further terms, which the prior would overlook
    prior           the variances of the coefficients, and how they are learned
    effects         the features of a term on which its variance depends
    posterior       the regularised least-squares solve
    ridge           the same solve for the dense design matrix of the Hermite space
    penalty         what keeps a series of that space from exploding beyond the runs
    covariance      the prior's covariance under that penalty
    conjugate       conjugate gradients
"""
