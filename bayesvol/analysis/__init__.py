"""What is done with fits: comparisons, checks, forecasts and studies."""
