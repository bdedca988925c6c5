"""Mathematics that several methods share. No module here reads or writes the store.

`spatial/` predicts a site from other sites, `neural/` has the neural networks, and `dbn/` has the
dynamic Bayesian network. In all arrays, NaN marks a gap.
"""
