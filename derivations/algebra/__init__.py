"""Formulas and what can be established of them: nodes, ranges, signs and identities."""
