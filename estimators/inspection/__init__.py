"""The posterior of a crack that has never been measured: by Bayes's rule, over a fixed sample of its possible paths."""
