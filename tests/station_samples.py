"""Lists of stations in the publishers' layouts, with rows written for the project."""

AFDC = """\
Fuel Type Code,Station Name,Street Address,Status Code,Groups With Access Code,Access Days Time,\
EV Level1 EVSE Num,EV Level2 EVSE Num,EV DC Fast Count,EV Network,Latitude,Longitude,ID,\
EV Connector Types,Access Code,Restricted Access
ELEC,Market,"1 Pier Rd,
rear",E,Public,24 hours daily,,2,3,Non-Networked,37.7601,-122.4001,1,J1772 J1772COMBO,public,false
ELEC,Library,2 Elm St,E,Public,9am-5pm,1,4,,Non-Networked,37.7602,-122.4002,2,J1772 NEMA520,public,
ELEC,Depot,3 Elm St,E,Private,,,,2,Non-Networked,37.7603,-122.4003,3,J1772COMBO,private,
ELEC,Soon,4 Elm St,P,PLANNED - not yet accessible (Public),,,,8,,37.7604,-122.4004,4,,public,
ELEC,Mending,5 Elm St,T,TEMPORARILY UNAVAILABLE (Public),,,,1,,37.7605,-122.4005,5,,public,
ELEC,One make,6 Elm St,E,Public,24 hours daily,,,12,Tesla,37.7606,-122.4006,6,TESLA,public,
CNG,Gas,7 Elm St,E,Public,24 hours daily,,,,,37.7607,-122.4007,7,,public,
ELEC,Guests,8 Elm St,E,Public,,,,2,,37.7608,-122.4008,8,J1772COMBO,public,true
"""
# For each row: its outcome, and the power of each plug that counts.
AFDC_COUNTED = [
    ("counted", (50, 50, 50)),
    ("slow", ()),
    ("private", ()),
    ("closed", ()),
    ("closed", ()),
    ("rare connector", ()),
    ("other fuel", ()),
    ("private", ()),
]

_POINTS = ";".join(f"Steckertypen{n};Nennleistung Stecker{n};EVSE-ID{n}" for n in range(1, 7))
_CCS, _AC = "DC Fahrzeugkupplung Typ Combo 2 (CCS)", "AC Typ 2 Steckdose"
_POSTS = [
    ("In Betrieb", 2, "44", [(_AC, "22"), (f"{_AC}; AC Schuko", "22; 3,7")]),
    ("In Betrieb", 2, "150", [(_CCS, "150")] * 2),
    ("In Betrieb", 2, "93", [(f"DC CHAdeMO; {_CCS}", "62,5; 50"), (_AC, "43")]),
    ("In Wartung", 1, "50", [(_CCS, "50")]),
    ("In Betrieb", 6, "1800", [(_CCS, "300")] * 6),
    ("In Betrieb", 1, "50", [("DC CHAdeMO", "50")]),
]
REGISTER = (
    "Ladesäulenregister Bundesnetzagentur;;;\n;;;\nLetzte Aktualisierung vom: 01.03.2025;;;\n"
    "Allgemeine Informationen;;;;;;;;;;1. Ladepunkt;;;2. Ladepunkt\n"
    "Ladeeinrichtungs-ID;Betreiber;Status;Anzahl Ladepunkte;Nennleistung Ladeeinrichtung [kW];"
    f"Straße;Hausnummer;Breitengrad;Längengrad;Öffnungszeiten;{_POINTS}\n"
) + "".join(
    f"{row};Stadtwerke Süd;{status};{points};{kw};Mühlweg;{row};48,41{row};7,85{row}5;247;"
    + ";".join(f'"{types}";"{powers}";' for types, powers in [*plugs, *[("", "")] * 6][:6])
    + "\n"
    for row, (status, points, kw, plugs) in enumerate(_POSTS, 1)
)
REGISTER_COUNTED = [
    ("slow", ()),
    ("counted", (75, 75)),
    ("counted", (50,)),
    ("closed", ()),
    ("counted", (300,) * 6),
    ("rare connector", ()),
]

PLAIN = """\
name,latitude,longitude,plugs,kw,connection_kw,connector,status,access
Harbour,48.0031,8.0062,4,150,400,CCS,open,public
Town hall,48.0032,8.0063,2,22,,Type 2,,
Works,48.0033,8.0064,2,62.5,,,open,private
Ring road,48.0034,8.0065,6,300,,CCS,planned,public
Garage,48.0035,8.0066,1,62.5,,,,
"""
PLAIN_COUNTED = [
    ("counted", (100,) * 4),
    ("slow", ()),
    ("private", ()),
    ("closed", ()),
    ("counted", (62.5,)),
]
