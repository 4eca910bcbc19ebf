"""Small closed and mixed models with no product form, solved exactly as Markov chains."""
