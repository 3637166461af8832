"""Square-root stochastic volatility in the mean (Lin and Hung 2008)."""
