"""The sites where stations stand or may be built."""

from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.schema.planning import Stations


@dataclass(frozen=True, eq=False)
class Sites:
    """Arrays are by site, and then by charger in the case's order."""

    buses: tuple[str, ...]
    nodes: tuple[str, ...]
    site_cost: Floats
    price_per_kwh: Floats
    max_plugs: Ints  # the existing ones included
    existing_plugs: Ints

    def __len__(self) -> int:
        return len(self.buses)

    def with_buses(self, buses: list[str], section: Stations) -> "Sites":
        """These sites, and one with the case's figures at each of `buses` that has none."""
        new = [bus for bus in dict.fromkeys(buses) if bus not in self.buses]
        most = np.array([charger.max_per_site for charger in section.chargers], dtype=np.int64)
        return Sites(
            buses=(*self.buses, *new),
            nodes=(*self.nodes, *new),
            site_cost=np.append(self.site_cost, np.full(len(new), section.site_cost)),
            price_per_kwh=np.append(self.price_per_kwh, np.full(len(new), section.price_per_kwh)),
            max_plugs=np.vstack([self.max_plugs, np.tile(most, (len(new), 1))]),
            existing_plugs=np.pad(self.existing_plugs, ((0, len(new)), (0, 0))),
        )


def no_sites(section: Stations) -> Sites:
    plugs = np.zeros((0, len(section.chargers)), dtype=np.int64)
    return Sites((), (), np.zeros(0), np.zeros(0), plugs, plugs)
