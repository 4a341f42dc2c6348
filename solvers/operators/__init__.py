"""Parts that evolutionary algorithms are made from."""
