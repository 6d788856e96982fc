"""An independent proof that a vector is the one that its spec defines.

The verifier repeats the search in the plainest way, and compares each component with the given one. It is
written from the paper and from docs/rules.md, and has its own kernels, recurrence and unit groups. Of the
mathematics in the rest of latgen it uses only the keys of the spec and the numbers gamma_j, Gamma_l, gamma_u,
rho_j and a_j.

Every real number in it is an Arb ball, so it needs no error analysis: a comparison of two balls is true only
if it holds for all the numbers in them. A comparison that the balls cannot decide is repeated with more bits.

Each module opens with the definition that it computes. Read them in this order:

    kernel       the function omega of a coordinate
    unbounded    that function in the unbounded space
    spaces       which kernels and constants a spec has
    graphs       each family of weights gamma_u as a graph
    recurrence   sums over all sets u, as a recurrence along that graph
    lattice      means over the n points, for one candidate or for all at once
    terms        what a component adds to the criterion
    floor        the least value that the rule sees, with `decay`
    candidates   the numbers from which a component is chosen
    rules        which candidate wins, and the precision that it takes to tell
    searches     the plain, embedded and Korobov searches
    figures      the errors and bounds of a vector, and their rounding
    verdict      what is claimed, and what is found
    upperbounds  what a stated figure should be, also if it is only an upper bound
    shards       the proof itself, of all the components or of some
    verify       the entry point

The other two, `memory` and `processes`, only fit the proof to the machine.

In the code, a coordinate j counts from 0. In messages and verdicts, a component s = j + 1 counts from 1.
"""
