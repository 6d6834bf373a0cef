"""The mathematics of Markov chains that the families share: questions, elimination, lumping."""
