"""Speed and growth, measured beside the peers. `make bench` runs it all; ARGS names some parts."""
