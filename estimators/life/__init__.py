"""The papers' models. Each returns a `LifeDistribution`."""
