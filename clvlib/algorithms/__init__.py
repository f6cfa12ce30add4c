"""The four phases of Ginelli's algorithm, the tests that stop its transients, and results."""
