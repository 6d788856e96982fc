"""The rules that pick a component, and so define which vector a spec gives. docs/rules.md states them.

Each rule is defined on the exact terms, but sees only enclosures of them. It names a winner only if the rule
gives that winner for all values in the enclosures. Otherwise it names the candidates that are still in doubt,
and search/precision.py asks for their terms to more bits. So the vector depends neither on the precision nor
on how the terms were computed. docs/accuracy.md lists the conventions for ties that no precision can decide.

    base            what a rule is, and the tolerance 1e-9 that the rules share
    tie             the rule of an ordinary search, at one n
    flooredtie      the same for terms that have a floor
    symmetry        a proof that two candidates have exactly the same term
    embedded        the rule for a vector that serves several n, its levels
    embeddedscores  that rule, applied to the scores of all candidates in doubles
    beam            an embedded search that keeps several vectors in play
    own             the ordinary search at each level, with which an embedded vector is compared
    ahead           those searches, run in a second process
"""
