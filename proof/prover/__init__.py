"""Puts the model, its proof, its runs and its planted faults to z3."""
