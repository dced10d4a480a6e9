"""Which of a log's charges were at slow plugs, and which of its stays cannot be believed."""

from dataclasses import dataclass, replace

import numpy as np

from evsite.analysis.calibration.samples import FEWEST_CHARGES, known
from evsite.inputs.arrays import Bools
from evsite.inputs.readers.series.logs.charges import Charges

# Most cars take up to 11 kW of AC and a few 22, and a meter may read a little more.
USUAL_AC_KW, MOST_AC_KW = 12, 23
# Between those powers a plug may be either. Nobody waits by the car for this long.
PARKED_H = 2
# Beyond what the charge would take on AC, and in all: the end was missed, or the car abandoned.
LONGEST_OVERSTAY_H, LONGEST_PARKED_H = 4, 14 * 24
# A lorry may take more power than that, but for longer.
_MOST_CAR_KW, _BRIEF_H = 400, 1 / 6
_FEWEST_AT_A_PLUG, _CLEAR_MAJORITY = 4, 0.75
_LEAST_PART_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Sorted:
    charges: Charges  # without the stays that cannot be believed
    is_slow: Bools
    is_too_long: Bools
    is_too_short: Bools
    odd_charges: int  # of a kind that has too few to fit
    is_judged: bool  # the log shows enough stays or powers to tell

    @property
    def kind(self) -> str:
        if not self.is_judged:
            return "unknown"
        return "slow" if self.is_slow.all() else "mixed" if self.is_slow.any() else "fast"


def sort_charges(charges: Charges, fitted: Bools) -> Sorted:
    """A kind with too few charges to fit is counted with the other."""
    is_too_short = charges.stay_h < np.minimum(charges.energy_kwh / _MOST_CAR_KW, _BRIEF_H)
    charges = _without_stays(charges, is_too_short)
    has_power = ~np.isnan(charges.stay_h) | ~np.isnan(charges.max_kw)
    is_judged = (has_power & fitted).sum() >= FEWEST_CHARGES
    is_slow = _at_slow_plugs(charges, has_power) if is_judged else np.zeros_like(fitted)
    counts, odd = np.bincount(is_slow[fitted], minlength=2), 0
    if counts.min() < max(FEWEST_CHARGES, _LEAST_PART_SHARE * counts.sum()):
        most = np.full(len(charges), counts[1] > counts[0])
        is_slow, odd = most, int((is_slow != most).sum())
    on_ac_h = charges.energy_kwh / USUAL_AC_KW
    is_too_long = charges.stay_h > np.where(is_slow, LONGEST_PARKED_H, on_ac_h + LONGEST_OVERSTAY_H)
    charges = _without_stays(charges, is_too_long)
    return Sorted(charges, is_slow, is_too_long, is_too_short, odd, bool(is_judged))


def _at_slow_plugs(charges: Charges, has_power: Bools) -> Bools:
    """A car left on a fast plug looks like one on a slow plug, so a plug's majority decides.

    Without that, the longest stays would be taken from the fast plugs, and flatter a plan.
    """
    mean_kw, has_peak = charges.energy_kwh / charges.stay_h, ~np.isnan(charges.max_kw)
    is_past_ac = np.fmax(mean_kw, charges.max_kw) > MOST_AC_KW
    looks_slow = has_peak | (charges.stay_h >= PARKED_H) | (mean_kw <= USUAL_AC_KW)
    looks_slow &= ~is_past_ac
    plug = charges.plug + 1
    votes, slow_votes = (np.bincount(plug, rows)[plug] for rows in (has_power, looks_slow))
    slow_share = slow_votes / np.maximum(votes, 1)
    is_clear = np.maximum(slow_share, 1 - slow_share) >= _CLEAR_MAJORITY
    is_clear &= (plug > 0) & (votes >= _FEWEST_AT_A_PLUG)
    is_slow = np.where(is_clear, (slow_share > 0.5) & ~is_past_ac, looks_slow)
    # A small charge looks slow on any plug, for its idle time. If it stayed no longer than fast
    # ones do, or has no end, it goes with most of the others.
    fast_h = known(charges.stay_h[~looks_slow])
    is_brief = charges.stay_h <= (np.quantile(fast_h, 0.95) if len(fast_h) else 0)
    is_unsure = ~is_clear & (~has_power | (is_slow & is_brief & ~has_peak))
    is_slow = np.where(is_unsure, is_slow[~is_unsure].mean() > 0.5, is_slow)
    # Among slow plugs, the few quicker charges that AC could give are of cars that take 22 kW.
    if is_slow.mean() >= _CLEAR_MAJORITY and is_past_ac.mean() < _LEAST_PART_SHARE:
        return np.ones_like(is_slow)
    return is_slow


def _without_stays(charges: Charges, rows: Bools) -> Charges:
    return replace(charges, stay_h=np.where(rows, np.nan, charges.stay_h))
