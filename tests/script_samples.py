"""Small OpenDSS scripts, and the engine's own solution of them."""

from functools import cache

from evsite.inputs.schema.base import Source

HEAD = "Clear\nNew Circuit.small basekv=12.47 pu=1.02 bus1=sub mvasc3=1e7 mvasc1=1e7\n"
CODES = "New Linecode.main nphases=3 r1=0.3 x1=0.4 r0=0.7 x0=1.3 c1=0 c0=0 units=km\n"
LINES = """\
New Line.first bus1=sub bus2=mid linecode=main length=2 units=km
New Line.second bus1=mid bus2=end linecode=main length=1 units=km
"""
LOADS = "New Load.shop bus1=end kv=12.47 kw=900 kvar=300\n"
BASES = "Set VoltageBases=[115 12.47 4.16 0.48 0.208]\nCalcVoltageBases\n"
SMALL = HEAD + CODES + LINES + LOADS + BASES


def small(more):
    return HEAD + CODES + LINES + LOADS + more + "\n" + BASES


def write_tree(folder, files):
    """Gives the first file."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / next(iter(files))


def script_in(folder, text, **others):
    return Source(file=write_tree(folder, {"master.dss": text, **others}))


@cache
def own_engine():
    import opendssdirect

    return opendssdirect.NewContext()


def solved_directly(text, *more):
    """For scripts that write nothing."""
    api = own_engine()
    for line in ["clear", "set defaultbasefrequency=60", *text.splitlines(), *more]:
        api.Text.Command(line)
    api.Text.Command("solve maxiterations=100 maxcontroliter=100")
    assert api.Solution.Converged()
    return api
