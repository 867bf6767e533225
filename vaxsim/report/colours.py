"""Colours that colour-blind readers can tell apart.

The first eight are Okabe and Ito's, with grey for their yellow. The rest are from Paul Tol's muted
and dark schemes.
"""

COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777"),
    *("#882255", "#332288", "#999933", "#225522"),
)
