"""From test curves to a law, its scatter, and the parameters of the papers' models."""
