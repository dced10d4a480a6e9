"""Reading a town's streets and routing on them, against a town of ten times as many.

python benchmarks/streets.py [JUNCTIONS_A_SIDE]
"""

import runpy
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measuring import in_child, print_table

SAMPLES = runpy.run_path(Path(__file__).parents[1] / "tests/street_samples.py")
FILES = {
    "OSM": ("osm", "town.osm"),
    "PBF": ("pbf", "town.pbf"),
    "GeoJSON": ("geojson", "town.geojson"),
    "GeoPackage": ("layer", "town.gpkg"),
}
SIDE, GROWTH, MOST_RATIO = 80, 10, 12
WARM_UP_SIDE, REPEATS = 30, 3
BUSES, SITES, FEEDER_M = 200, 20, 2500


def write(folder, format_, side):
    writer, name = FILES[format_]
    streets = list(SAMPLES["lattice"](side))
    file = SAMPLES[writer](Path(folder, f"{side}-{name}"), streets)
    return {"file": file, "streets": len(streets)}


def feeder(folder):
    from evsite.inputs.readers.grids.formats import read_grid
    from evsite.inputs.schema.planning import GridSection

    points = SAMPLES["projected"](np.random.default_rng(1).uniform(0, FEEDER_M, (BUSES, 2)))
    tables = {
        "buses": ["bus,longitude,latitude,substation_mva"]
        + [f"{bus},{x},{y},{'' if bus else 10}" for bus, (x, y) in enumerate(points)],
        "lines": ["from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km"]
        + [f"0,{bus},1,0.2,0.2" for bus in range(1, BUSES)],
        "loads": ["bus,p_mw,q_mvar"] + [f"{bus},0.01,0" for bus in range(1, BUSES)],
    }
    files = {name: Path(folder, f"{name}.csv") for name in tables}
    for name, lines in tables.items():
        files[name].write_text("\n".join(lines))
    return read_grid(GridSection(**files, nominal_kv=20), 1)


def seconds(warm_up, small, large):
    """From the file to the travel times, for each town. Imports are not counted.

    They take turns, for about as long each, so that a machine whose speed wanders slows both alike.
    """
    from evsite.inputs.readers.roads.places import read_places
    from evsite.inputs.schema.drivers import Roads

    grid, taken = feeder(small.parent), {warm_up: [], small: [], large: []}
    for one in [warm_up] + ([small] * GROWTH + [large]) * REPEATS:
        start = time.perf_counter()
        read_places(Roads(file=one), grid, grid.buses[:SITES])
        taken[one].append(time.perf_counter() - start)
    return {"seconds": [float(np.mean(taken[one])) for one in (small, large)]}


def rows(side):
    for format_ in FILES:
        with TemporaryDirectory(prefix="evsite-") as folder:
            # In a child, since a process hands its peak memory on to those that it starts.
            sides = WARM_UP_SIDE, side, round(side * GROWTH**0.5)
            _, small, large = towns = [in_child(write, folder, format_, one) for one in sides]
            timed = in_child(seconds, *(one["file"] for one in towns))
            small["seconds"], large["seconds"] = timed["seconds"]
            more = large["streets"] / small["streets"]
            ratio = large["seconds"] / small["seconds"] * GROWTH / more
            yield [
                format_,
                *(f"{one['streets']:,} in {one['seconds']:.2f} s" for one in (small, large)),
                f"{ratio:.1f}" + f", over {MOST_RATIO}" * (ratio > MOST_RATIO),
                f"{large['file'].stat().st_size / 1e6:.1f}",
                f"{timed['peak_mb']:,.0f}",
            ]


def main(side):
    header = ["Format", "Streets", "Ten times as many", "Ratio of times", "File, MB", "Peak MB"]
    print_table(header, rows(side))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SIDE)
