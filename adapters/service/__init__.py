"""The running service. One thread owns the fleet; the others put work in its inbox."""
