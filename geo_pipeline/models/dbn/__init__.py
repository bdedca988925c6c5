"""The dynamic Bayesian network of Dereszynski and Dietterich (2011), for one variable.

Values are `[step, site]` with NaN in the gaps. A structure is `arcs[child, parent]`.
"""
