"""How is volatility risk priced? Bayesian and classical answers, side by side."""
