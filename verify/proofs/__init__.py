"""Proofs that a claim holds for all allowed values."""
