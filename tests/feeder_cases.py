"""Cases on a small unbalanced feeder, and OpenDSS's own view of what they write."""

import numpy as np
import pandas as pd
import tomlkit
from script_samples import BASES, CODES, HEAD, solved_directly
from small_cases import write_year

import evsite

CABLE = {"name": "cable", "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.3, "max_current_a": 300}
CABLE |= {"cost_per_km": 20000}
SERVICE = """\
New Transformer.pole{n} phases=1 windings=3 buses=[spur.1 house{n}.1.0 house{n}.0.2]
~ kvs=[7.2 0.12 0.12] kvas=[{kva} {kva} {kva}] %rs=[0.3 0.6 0.6] xhl=2 xht=2 xlt=1.4
New Load.house{n}a bus1=house{n}.1 phases=1 kv=0.12 kw={kw} pf=0.98 vminpu=0.8
New Load.house{n}b bus1=house{n}.2 phases=1 kv=0.12 kw={kw} pf=0.98 vminpu=0.8
"""


def master(head_amps=400, more="", homes=((25, 22), (500, 280))):
    """A shop on three phases at `mid`, and at `end` a lateral of homes on one. Those are pairs of
    a transformer's kVA and its kW."""
    services = (SERVICE.format(n=n, kva=kva, kw=kw / 2) for n, (kva, kw) in enumerate(homes))
    return (
        f"{HEAD}{CODES}"
        f"New Line.head bus1=sub bus2=mid linecode=main length=1 units=km normamps={head_amps}\n"
        "New Line.tail bus1=mid bus2=end linecode=main length=1 units=km normamps=400\n"
        "New Line.spur bus1=end.1 bus2=spur.1 phases=1 r1=0.5 x1=0.5 length=0.2 units=km\n"
        "New Load.shop bus1=mid kv=12.47 kw=300 pf=0.95 vminpu=0.8\n"
        f"{''.join(services)}{more}\n{BASES}"
        "SetBusXY sub 0 1\nSetBusXY mid 1 1\nSetBusXY end 2 1\nSetBusXY spur 2 1.2\n"
    )


def feeder_case(folder, script, settings=None):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "master.dss").write_text(script)
    write_year(folder)
    charger = {"name": "dc50", "kw": 50, "cost": 30000, "max_per_site": 6}
    document = {
        "grid": {"file": "master.dss"},
        "profiles": {"load": "load.csv", "weather": {"file": "weather.csv", "wind_height_m": 10}},
        "stations": {"buses": ["mid", "end"], "site_cost": 20000, "chargers": [charger]},
        "fleet": {"size": 20, "days": 14},
        "scenarios": {"clusters": 1},
        "loop": {"trial_days": 14, "search_layouts": 0, "cost_of_cars": False},
        "service": {"target_share": 0.5},
    }
    (folder / "case.toml").write_text(tomlkit.dumps(document))
    return evsite.load_case(folder / "case.toml", settings)


def plan_of(*rows):
    return pd.DataFrame([(1, *row) for row in rows], columns=["period", "bus", "asset", "units"])


def after_master(script, result, period=1):
    return solved_directly(script, *result.files[f"planned-{period}.dss"].decode().splitlines())


def amps(api, element):
    """In the worst phase of its first terminal."""
    api.Circuit.SetActiveElement(element)
    return max(api.CktElement.CurrentsMagAng()[: 2 * api.CktElement.NumPhases() : 2])


def kva(api, element):
    """Into its first terminal."""
    api.Circuit.SetActiveElement(element)
    pairs = np.reshape(api.CktElement.Powers(), (-1, 2))[: api.CktElement.NumConductors()]
    return complex(*pairs.sum(axis=0))


def volts_pu(api, bus):
    api.Circuit.SetActiveBus(bus)
    return np.array(api.Bus.puVmagAngle()[::2])


def own(api, kind):
    """The elements that the plan has added, of such a kind as `load.evsite_cars`."""
    return [name for name in api.Circuit.AllElementNames() if name.lower().startswith(kind)]
