"""The dynamic Bayesian network of Dereszynski and Dietterich (2011), for one variable.

Values are `[step, site]`, with NaN in the gaps. A structure is a boolean matrix
`arcs[child, parent]`. Section and equation numbers refer to the paper, and docs/dbn.md lists the
departures from it.

`training_data.py` prepares the readings, `process_model.py` learns a model from them, and
`filtering.py` applies that model to new readings.
"""
