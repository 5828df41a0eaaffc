"""Linear transforms: estimating and applying them."""
