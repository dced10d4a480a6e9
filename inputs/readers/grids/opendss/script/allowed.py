"""What of a script may reach the engine. All names are in lower case."""

# Passed on with their arguments, which can only be names and numbers.
PLAIN_COMMANDS = frozenset({"enable", "disable", "open", "close", "remove", "setkvbase"})
# By command: what is run for it.
COMMANDS_WITH_NO_ARGUMENTS = {
    **{name: (name,) for name in ("calcvoltagebases", "makebuslist", "allocateloads")},
    "setloadandgenkv": ("makebuslist", "setloadandgenkv"),  # it crashes with no list of buses
    "estimate": ("allocateloads",),  # which then writes a file
}
# To skip one of these would leave another circuit than the script means.
REFUSED_COMMANDS = frozenset({"rephase", "reconductor"})

OPTIONS = frozenset(
    {"voltagebases", "defaultbasefrequency", "basefrequency", "earthmodel", "longlinecorrection"}
    | {"allocationfactors", "cfactors", "numallociterations", "%normal", "allowduplicates"}
    | {"algorithm", "tolerance", "miniterations", "cktmodel", "neglectloady", "genmult"}
    | {"loadmult"}
)

CLASSES = frozenset(
    {"linecode", "wiredata", "cndata", "tsdata", "linespacing", "linegeometry", "xfmrcode"}
    | {"line", "transformer", "autotrans", "capacitor", "reactor", "vsource", "isource"}
    | {"load", "generator", "pvsystem", "storage", "indmach012"}
    | {"regcontrol", "capcontrol", "swtcontrol", "invcontrol", "expcontrol"}
    | {"relay", "recloser", "fuse", "energymeter", "sensor"}
    | {"loadshape", "xycurve", "tcc_curve"}
)
# One snapshot at the stated load does not depend on these. Any other class is refused.
SKIPPED_CLASSES = frozenset(
    {"monitor", "fault", "spectrum", "tshape", "priceshape", "growthshape", "dynamicexp"}
    | {"gendispatcher", "storagecontroller"}
)

KNOWN_CLASSES = frozenset({"circuit", *CLASSES, *SKIPPED_CLASSES})

# These write a file or load a program.
UNSAFE_PROPERTIES = frozenset(
    {"debugtrace", "phasevoltagereport", "usermodel", "userdata", "shaftmodel", "shaftdata"}
    | {"dynadll", "dynadata"}
)
PROTECTION = ("relay", "recloser", "fuse")
# Elsewhere an action saves or dumps.
SWITCHES = frozenset({"swtcontrol", *PROTECTION})
# These name objects of the skipped classes, or have no part in a snapshot.
IDLE_PROPERTIES = frozenset(
    {"spectrum", "growth", "tyearly", "tdaily", "tduty", "dynamiceq", "dynout", "memorymapping"}
)
