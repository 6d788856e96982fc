"""The component-by-component (CBC) search for the generating vector z of a lattice with n points.

The paper (Section 3.2) splits the criterion into one term for each of the d coordinates,

    S(z) = T_1(z_1) + T_2(z_1, z_2) + ... + T_d(z_1, ..., z_d),

where T_s is its T_(d,s). For general weights T_s depends on the later weights, but not on the later
components. The criteria e^2 and E are split into terms too. The algorithm of Section 3.3 is then

    z_1 = 1
    for s = 2, ..., d:
        z_s = the candidate y that minimises T_s(z_1, ..., z_(s-1), y).

FFTs give T_s for all candidates at once, in O(n log n) time. Their rounding errors must not decide the
vector, so every term comes with an error bound. If the bounds leave the choice open, the candidates that are
still in doubt are computed again with more bits. docs/rules.md defines the winner, with ties, in terms of the
exact values.

Words that the whole package shares:

    component   an entry of z. The argument `z` is a list of the components so far.
    unit        a number that is coprime to n
    candidate   a unit that may become the next component. y and n - y have the same term, so as a rule only
                the one in 1..n/2 counts.
    filter      a function that narrows the candidates, for an option such as `distinct`
    term        T_s for one candidate, which is what that candidate would add to the criterion
    enclosure   a ball (a midpoint and a radius, from Arb) that is proved to hold an exact value
    score       a double that stands for a term, up to an offset, a factor and an error bound that all
                candidates share
    omega       the kernel of one coordinate, less its constant 1
    psi         omega^2 less its mean, which S needs too. The spec's key `psi` is another thing: the weight
                function of the unbounded space, which only shapes omega.
    place       a position in an array over the points or the candidates (lattice/ explains the order)
    scale       a bound on the summands whose mean is a term. They cancel, so the term can be far smaller.
    bits        a term to b bits has an error of about 2^-b times its scale. The *cap* is `limits.BITS`.
    rule        what picks the component from the enclosures of the terms, or finds them too wide
    contender   a candidate on which an open choice still depends
    close call  a choice that the first enclosures leave open
    level       one of the numbers of points that an embedded vector serves. Any other vector has one level.
    own search  the ordinary search at the n of one level, which an embedded vector is measured against
    figure      a correctly rounded decimal result

Start with `loop`, which is one step of the algorithm above, and then `construct`, which runs it.

The loop and its parts:

    loop        one component: its candidates, their terms, the rule's choice
    candidates  sets of candidates, and the filters of `distinct` and `extends`
    sampled     the filter of `search = "sampled"`
    terms       the interface through which the loop gets terms, whatever the criterion
    scores      the forms in which terms are handed to a rule
    floor       with `decay`, the size below which terms count as equal
    precision   how many bits to ask for
    tally       the terms of the components that have been taken
    progress    what a checkpoint stores
    rules/      the tie rule, the rule for embedded vectors, and the beam

Ways to compute the terms:

    engine/     for e^2 and S, from a state at every point. This is the usual way.
    streamed    for e^2 and S in fixed memory, for a few candidates
    aliasing/   for E
    korobov/    for the vectors (1, a, a^2, ...)
    lattice/    the order of the points, and the sums over them by FFT

Around the loop:

    construct        the whole job, from a problem to a vector with its figures
    parts            the filters, terms and rule that the keys of a spec call for
    levels           the same for an embedded vector, and the figures of its levels
    reconstruction/  lattices that keep the indices of a set apart
    value            from the known terms to the figures of the criterion
    remarks          warnings about a finished vector
    hopeless         an early refusal of weights that no precision could serve
    plan/            estimates of time and memory
    tuning           constants that change the speed, and never the result
"""
