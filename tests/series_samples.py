"""Small files in each publisher's layout, made up for the tests.

Every weather sample holds the same day: `SUN`, `WIND` and `WARMTH` by the hour that starts then.
"""

import json

HOURS = range(24)
SUN = [max(0, 600 - 100 * abs(hour - 12)) for hour in HOURS]
WIND = [2 + hour / 2 for hour in HOURS]
WARMTH = [hour - 5 for hour in HOURS]
DAY = list(zip(HOURS, SUN, WIND, WARMTH, strict=True))


def lines(*rows):
    return "\n".join(rows) + "\n"


def _epw(location):
    head = ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    head += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", "COMMENTS 2,", "DATA PERIODS,1,1"]
    rows = (
        f"1996,2,28,{h + 1},0,?,{t}{',0' * 6},{g}{',0' * 7},{w}{',0' * 13}" for h, g, w, t in DAY
    )
    return lines(location, *head, *rows)


_OPEN_METEO_TIMES = [f"1996-02-{28 + (h + 1) // 24}T{(h + 1) % 24:02}:00" for h in HOURS]

# Each with its format, its clock's offset and the height of its wind.
WEATHER = {
    "plain": (
        lines(
            "time,wind_m_s,irradiance_w_m2,temperature_c",
            *(f"1996-02-28 {h:02}:00,{w},{g},{t}" for h, g, w, t in DAY),
        ),
        ("table", None, 10),
    ),
    "other units": (
        lines(
            "Date;Hour;Wind speed 50 m (mph);GHI (kW/m²);Temperature (°F)",
            *(f"2/28/96;{h + 1};{w / 0.44704};{g / 1e3};{t * 1.8 + 32}" for h, g, w, t in DAY),
        ),
        ("table", None, 50),
    ),
    "epw": (_epw("LOCATION,Town,XX,USA,TMY3,1,40.0,-88.0,-6.0,200"), ("EPW", -6, 10)),
    "pvgis epw": (_epw("LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,45,8,1,250"), ("EPW", 0, 10)),
    "tmy3": (
        lines(
            '700001,"TOWN",XX,-5.0,36.0,-80.0,270',
            "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,Dry-bulb (C),Wspd (m/s)",
            *(f"02/28/1996,{h + 1:02}:00,{g},1,{t},{w}" for h, g, w, t in DAY),
        ),
        ("TMY3", -5, 10),
    ),
    "nsrdb": (
        lines(
            "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
            "NSRDB,1,39.7,-105.2,0,1800,-7",
            "Year,Month,Day,Hour,Minute,GHI,Clearsky GHI,Wind Speed,Temperature",
            *(f"1996,2,28,{h},30,{g},900,{w},{t}" for h, g, w, t in DAY),
        ),
        ("NSRDB", 0, 2),
    ),
    "pvgis": (
        lines(
            "Latitude (decimal degrees):\t28.0",
            "Longitude (decimal degrees):\t-15.0",
            "Elevation (m):\t250",
            "Radiation database:\tPVGIS-SARAH3\n\n\nSlope: 27 deg.",
            "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
            *(f"19960228:{h:02}10,{g / 2},{g / 4},{g / 4},0,{t},{w},0.0" for h, g, w, t in DAY),
            "\nT2m: air temperature, at 2 m\n\nPVGIS (c) European Union",
        ),
        ("PVGIS", 0, 10),
    ),
    "pvgis json": (
        json.dumps(
            {
                "inputs": {"location": {"latitude": 28.0}},
                "outputs": {
                    "hourly": [
                        {"time": f"19960228:{h:02}10", "G(i)": g, "T2m": t, "WS10m": w, "Int": 0}
                        for h, g, w, t in DAY
                    ]
                },
                "meta": {"inputs": {}},
            }
        ),
        ("PVGIS", 0, 10),
    ),
    "open-meteo": (
        lines(
            "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
            "52.5,13.4,38.0,7200,Europe/Berlin,CEST\n",
            "time,temperature_2m (°C),wind_speed_10m (km/h),wind_speed_100m (km/h),"
            "shortwave_radiation (W/m²)",
            *(f"{_OPEN_METEO_TIMES[h]},{t},1,{w * 3.6},{g}" for h, g, w, t in DAY),
            "\ntime,temperature_2m_max (°C)\n1996-02-28,18",
        ),
        ("Open-Meteo", 2, 100),
    ),
    "open-meteo json": (
        json.dumps(
            {
                "latitude": 52.5,
                "utc_offset_seconds": 0,
                "timezone": "GMT",
                "hourly_units": {"wind_speed_10m": "kn", "temperature_2m": "°C"},
                "hourly": {
                    "time": _OPEN_METEO_TIMES,
                    "wind_speed_10m": [wind * 3600 / 1852 for wind in WIND],
                    "temperature_2m": WARMTH,
                    "shortwave_radiation": SUN,
                },
            }
        ),
        ("Open-Meteo", 0, 10),
    ),
    "ninja": (
        lines(
            "# Renewables.ninja Wind (Point API) - 55.7, 12.5",
            "# Units: time in UTC, local_time in Europe/Copenhagen, wind_speed in m/s",
            '# {"units": {"time": "UTC"}, "params": {"lat": "55.7", "height": "80"}}',
            "time,local_time,wind_speed,radiation_surface,temperature",
            *(f"1996-02-28 {h:02}:00,1996-02-28 {h + 1:02}:00,{w},{g},{t}" for h, g, w, t in DAY),
        ),
        ("Renewables.ninja", 0, 80),
    ),
}

# Each holds 1,000, 2,000 and 3,000 MW from 00:00 on 13 January 2021, in steps of these minutes.
LOAD = {
    "plain": (lines("time,load_mw", *(f"2021-01-13 0{h}:00,{h + 1}000" for h in range(3))), 60),
    "unnamed index": (lines(",kW", *(f"2021-01-13 0{h}:00,{h + 1}e6" for h in range(3))), 60),
    "meter": (
        lines(
            "Date,Time,Consumption (kWh)",
            "13/01/2021,0:00,500000",
            "13/01/2021,0:30,1000000",
            "13/01/2021,1:00,1500000",
        ),
        30,
    ),
    "smard": (
        lines(
            "Datum;Anfang;Ende;Gesamt (Netzlast) [MWh] Originalauflösungen;Residuallast [MWh]",
            *(f"13.01.2021;0{h}:00;0{h + 1}:00;{h + 1}.000;7" for h in range(3)),
        ),
        60,
    ),
    "smard in english": (
        lines(
            "Start date;End date;grid load [MWh] Original resolutions;Residual load [MWh]",
            "Jan 13, 2021 12:00 AM;Jan 13, 2021 12:15 AM;250.00;1,007.00",
            "Jan 13, 2021 12:15 AM;Jan 13, 2021 12:30 AM;500.00;1,007.00",
            "Jan 13, 2021 12:30 AM;Jan 13, 2021 12:45 AM;750.00;1,007.00",
        ),
        15,
    ),
    "entso-e": (
        lines(
            '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|XX",'
            '"Actual Total Load [MW] - BZN|XX"',
            *(
                f'"13.01.2021 00:{15 * q:02} - 13.01.2021 00:{15 * q + 15}","7","{q + 1}000"'
                for q in range(3)
            ),
            '"13.01.2021 00:45 - 13.01.2021 01:00","7","N/A"',
        ),
        15,
    ),
    "entso-e by area": (
        lines(
            "MTU (CET/CEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)",
            *(
                f"13/01/2021 0{h}:00:00 - 13/01/2021 0{h + 1}:00:00,BZN|XX,{h + 1}000.00,7"
                for h in range(3)
            ),
        ),
        60,
    ),
    "pjm compilation": (
        lines("Datetime,AEP_MW", *(f"2021-01-13 0{h}:00:00,{h}000.0" for h in (1, 2, 3))),
        60,
    ),
    "pjm data miner": (
        lines(
            "datetime_beginning_utc,datetime_beginning_ept,zone,load_area,mw,is_verified",
            *(
                f"1/13/2021 {h + 5}:00:00 AM,1/13/2021 {h or 12}:00:00 AM,AEP,{area},{mw},True"
                for h in range(3)
                for area, mw in (("X", 1000 * (h + 1)), ("Y", 7))
            ),
        ),
        60,
    ),
    "ons": (
        lines(
            "id_subsistema;nom_subsistema;din_instante;val_cargaenergiahomwmed",
            *(
                f"{area};{area}ESTE;2021-01-13 0{h}:00:00;{mw}.00000000"
                for h in range(3)
                for area, mw in (("Y", 7), ("X", 1000 * (h + 1)))
            ),
        ),
        60,
    ),
}
STACKED = ("pjm data miner", "ons")  # the series above is X

_ACN_ITEMS = [
    {
        "connectionTime": f"Sat, 14 Jul 2018 {hour}:30:00 GMT",
        "disconnectTime": f"Sat, 14 Jul 2018 {hour + 2}:30:00 GMT",
        "kWhDelivered": kwh,
        "timezone": "America/Los_Angeles",
        "userInputs": [{"kWhRequested": 50}],
    }
    for hour, kwh in ((15, 10), (16, 0), (17, 20))
]

# Each holds charges of 10 and 20 kWh at 08:30 and 10:30 on 14 July 2018, and one of nothing.
LOGS = {
    "plain": lines(
        "start,end,energy_kwh",
        "2018-07-14 08:30,2018-07-14 10:30,10",
        "2018-07-14 09:30,,",
        "2018-07-14 10:30,,20",
    ),
    "split": lines(
        "Start Date;Start Time;End Date;End Time;Total K Wh",
        "14/07/2018;8:30;14/07/2018;10:30;10,0",
        "14/07/2018;9:30;14/07/2018;9:31;-1,5",
        "14/07/2018;10:30;14/07/2018;12:30;20,0",
    ),
    "zone column": lines(
        "Start Date Time,Start Time Zone,Energy (Wh)",
        *(f"2018/07/14 {h}:30:00+00,MDT,{wh}" for h, wh in ((14, 1e4), (15, 0), (16, 2e4))),
    ),
    "javascript": lines(
        "Date de début;Heure de début;L'énergie (Wh)",
        *(
            f"Sat Jul 14 2018 {h:02}:30:00 GMT+0200 (CEST);{h}:00;{wh}"
            for h, wh in ((8, 10000), (9, 0), (10, 20000))
        ),
    ),
    "acn": json.dumps({"_meta": {"site": "x"}, "_items": _ACN_ITEMS}),
    "acn cut short": json.dumps({"_meta": {}, "_items": _ACN_ITEMS}).removesuffix("]}") + ",\n",
}
