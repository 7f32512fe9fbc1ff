"""Closed forms.

They take arrays and return plain ones. xarray arguments are combined by the names of their axes.
"""

from .frustration import frustrated_gain as frustrated_gain
from .frustration import frustrated_max_gain as frustrated_max_gain
from .frustration import frustrated_phase as frustrated_phase
from .frustration import frustrated_threshold as frustrated_threshold
from .frustration import frustrated_wavenumber as frustrated_wavenumber
from .growth import correlation_length as correlation_length
from .growth import gaussian_correlation as gaussian_correlation
from .growth import gaussian_spectrum as gaussian_spectrum
from .growth import implied_saturation_time as implied_saturation_time
from .growth import vortex_density as vortex_density
from .linear import linear_correlation as linear_correlation
from .linear import linear_spectrum as linear_spectrum
from .saturation import domain_length_distribution as domain_length_distribution
from .saturation import phase_correlation as phase_correlation
from .saturation import saturated_correlation as saturated_correlation
from .saturation import sign_correlation as sign_correlation
from .saturation import success_probability as success_probability
from .saturation import wall_density as wall_density
from .thermal import thermal_beta_j as thermal_beta_j
from .thermal import thermal_correlation as thermal_correlation
from .thermal import thermal_correlation_length as thermal_correlation_length
from .thermal import thermal_domain_lengths as thermal_domain_lengths
from .thermal import thermal_success_probability as thermal_success_probability
from .thermal import thermal_wall_density as thermal_wall_density
from .vortices import vortex_pair_energy as vortex_pair_energy
from .vortices import vortex_pair_lifetime as vortex_pair_lifetime
from .vortices import vortex_profile as vortex_profile
from .vortices import vortex_ring_lifetime as vortex_ring_lifetime
from .vortices import vortex_speed as vortex_speed
from .vortices import vortex_vorticity as vortex_vorticity
from .wall_motion import driven_wall_speed as driven_wall_speed
from .wall_motion import wall_pair_survival as wall_pair_survival
from .walls import ball_lifetime as ball_lifetime
from .walls import closing_speed as closing_speed
from .walls import curvature_speed as curvature_speed
from .walls import disc_lifetime as disc_lifetime
from .walls import disc_radius as disc_radius
from .walls import smallest_disc as smallest_disc
from .walls import smallest_domain as smallest_domain
from .walls import wall_energy as wall_energy
from .walls import wall_pair_lifetime as wall_pair_lifetime
from .walls import wall_profile as wall_profile
from .walls import wall_velocity as wall_velocity
from .winding import phase_decay_rate as phase_decay_rate
from .winding import winding_distribution as winding_distribution
from .winding import winding_rms as winding_rms
