"""Which random numbers each source of the machine's noise draws.

Each source has its own stream of the Gaussians that `support.random_numbers` defines. In it, pulse
i of round trip t, out of N pulses, has the position (t + 1) N + i.

Stored runs go on from these numbers, so they must not change.
"""

# The streams of the real quadrature. The imaginary quadrature takes the next number.
START, PUMP, IDLER, LOSS, COUPLING = 0, 2, 4, 6, 8
