"""The Heston process: realized variance, implied variance and the premium between them."""
