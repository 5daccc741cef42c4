"""A leaf: the paper's model from a dense field. Its chains, model, plots and report are `bnor.paper`'s."""
