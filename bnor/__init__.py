"""Bayesian Nonlocal Operator Regression for waves in layered bars."""

__version__ = "0.1.0"
