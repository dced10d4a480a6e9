"""What of a script may reach the engine. All names are in lower case."""

# Passed on with their arguments, which can only be names and numbers.
PLAIN_COMMANDS = frozenset(
    {"enable", "disable", "open", "close", "clear", "clearall", "remove"}
    | {"calcvoltagebases", "setkvbase", "setloadandgenkv", "makebuslist", "allocateloads"}
)
# To skip one of these would leave another circuit than the script means.
REFUSED_COMMANDS = frozenset({"rephase", "reconductor"})

OPTIONS = frozenset(
    {"voltagebases", "defaultbasefrequency", "basefrequency", "earthmodel", "longlinecorrection"}
    | {"allocationfactors", "cfactors", "numallociterations", "%normal", "allowduplicates"}
    | {"algorithm", "tolerance", "miniterations", "cktmodel", "neglectloady", "genmult"}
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

# These write a file or load a program.
UNSAFE_PROPERTIES = frozenset(
    {"debugtrace", "phasevoltagereport", "usermodel", "userdata", "shaftmodel", "shaftdata"}
    | {"dynadll", "dynadata"}
)
# Elsewhere an action saves or dumps.
SWITCHES = frozenset({"swtcontrol", "relay", "recloser", "fuse"})
# These name objects of the skipped classes, or have no part in a snapshot.
IDLE_PROPERTIES = frozenset(
    {"spectrum", "growth", "tyearly", "tdaily", "tduty", "dynamiceq", "dynout", "memorymapping"}
)
FILE_PROPERTIES = frozenset({"csvfile", "sngfile", "dblfile", "pqcsvfile"})
