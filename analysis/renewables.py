"""From weather to the share of capacity that wind and PV can give."""

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.schema.planning import PvCurve, WindCurve


def wind_factor(speed_m_s: Floats, height_m: float, curve: WindCurve) -> Floats:
    """A straight rise from cut-in to rated speed, at hub height: equation (38)."""
    hub_m_s = speed_m_s * (curve.hub_height_m / height_m) ** curve.shear_exponent
    rising = (hub_m_s - curve.cut_in_m_s) / (curve.rated_m_s - curve.cut_in_m_s)
    return np.where(hub_m_s < curve.cut_out_m_s, np.clip(rising, 0, 1), 0.0)


def pv_factor(irradiance_w_m2: Floats, temperature_c: Floats, curve: PvCurve) -> Floats:
    """Output falls as the cell heats: equations (39) and (40)."""
    cell_c = temperature_c + (curve.noct_c - 20) / 800 * irradiance_w_m2
    return np.maximum(irradiance_w_m2 / 1000 * (1 + curve.power_change_per_c * (cell_c - 25)), 0)
