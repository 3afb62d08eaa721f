"""The test behind `adaptive`: a smooth rank test at several resolutions, joined with ξ.

The steps are numbered as in the manual's page on the method.

1     scores.py, sparse.py   ranks to normal scores, and their projections
2, 3  basis.py               what is removed from the scores, and the directions that are tested
4     tails.py               a look's p-value
5     correction.py          what ties and covariates do to that tail
6, 7  looks.py               ξ's look, and one p-value from all the looks

Neyman (1937), "Smooth test" for goodness of fit, Skandinavisk Aktuarietidskrift 20.
van der Waerden (1952), Order tests for the two-sample problem, Indagationes Mathematicae 14.
"""
