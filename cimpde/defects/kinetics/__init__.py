"""The kinetics of ordering: statistics against time, and their exponents."""
