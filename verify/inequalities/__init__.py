"""Inequalities over all parameters at once: proofs, and a joint search for counterexamples."""
