"""Vector quantisation and its learning variants."""
