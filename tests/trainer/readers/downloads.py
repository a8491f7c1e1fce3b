"""An imitation of each known layout, of the same made-up readings. Each gives its content and the options it needs."""

import json

import numpy as np
import pandas as pd

from tests.trainer.readers.samples import TZ, energies_kwh, local, readings, table

QUARTERS = readings("2025-06-20", days=2)
HOURS = readings("2025-06-20", days=2, step_s=3600).round({"ghi_wm2": 0})
FIVES = readings("2025-06-20", days=1, step_s=300).round({"ghi_wm2": 0})
BOUGHT, SOLD = energies_kwh(QUARTERS)
HOURLY_BOUGHT, HOURLY_SOLD = energies_kwh(HOURS, 1)
METER, WEATHER = ["p_kw"], ["ghi_wm2", "temp_c"]
GERMAN = {"sep": ";", "decimal": ","}


def ends(frame, share=1.0):
    return frame.index + share * (frame.index[1] - frame.index[0])


def lines(rows):
    return "".join(f"{row}\n" for row in rows)


def hours_to_24(frame, zone):
    """Each hour's date, and its number from 1."""
    start = frame.index.tz_convert(zone)
    return start, start.hour + 1


def green_button_feed(*channels):
    """Each channel is a usage point, its reading type's fields, and its values for `QUARTERS`."""

    def entry(kind, address, body, related=()):
        links = [("self", address), ("up", address.rpartition("/")[0]), *(("related", each) for each in related)]
        links = "".join(f'<link rel="{rel}" href="https://example.org/{href}"/>' for rel, href in links)
        return f"<entry>{links}<content><e:{kind}>{body}</e:{kind}></content></entry>"

    entries = [entry("UsagePoint", f"p/{point}", "") for point in dict.fromkeys(each[0] for each in channels)]
    for at, (point, fields, values) in enumerate(channels):
        own = f"p/{point}/m/{at}"
        period = "<e:timePeriod><e:duration>900</e:duration><e:start>{}</e:start></e:timePeriod>".format
        rows = zip(QUARTERS.index.as_unit("s").asi8, values, strict=True)
        block = "".join(
            f"<e:IntervalReading>{period(s)}<e:value>{v:.0f}</e:value></e:IntervalReading>" for s, v in rows
        )
        entries.insert(0, entry("ReadingType", f"t/{at}", "".join(f"<e:{k}>{v}</e:{k}>" for k, v in fields.items())))
        entries += [
            entry("IntervalBlock", f"{own}/b/1", block),
            entry("MeterReading", own, "", [f"{own}/b", f"t/{at}"]),
        ]
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">\n{lines(entries)}</feed>'


def green_button():
    forward = ("A", {"flowDirection": 1, "uom": 72, "powerOfTenMultiplier": -1}, BOUGHT * 1e4)
    gas = ("B", {"flowDirection": 1, "uom": 72, "commodity": 7}, BOUGHT * 7)
    return QUARTERS[METER], green_button_feed(forward, gas, ("A", {"flowDirection": 19, "uom": 72}, SOLD * 1e3))


NEM_DAYS = QUARTERS.shift(freq="-10h")


def nem12_channel(suffix, values, unit="kWh", meter="4000000001", minutes=15, quality="A"):
    days = zip(("20250620", "20250621"), np.reshape(np.asarray(values), (2, -1)), strict=True)
    rows = (f"300,{day},{','.join(f'{value:g}' for value in own)},{quality},,,," for day, own in days)
    return lines([f"200,{meter},E1E2B1,1,{suffix},,7,{unit},{minutes},", *rows])


def nem12():
    channels = [("E1", BOUGHT * 750, "WH"), ("E2", BOUGHT / 4), ("K1", SOLD + 1, "kVArh"), ("B1", SOLD)]
    return NEM_DAYS[METER], "100,NEM12,202506220000,A,B\n" + "".join(nem12_channel(*c) for c in channels) + "900\n"


def mscons():
    segments = ["UNA:+.? ", "UNB+UNOC:3+1:500+2:500+250622:0800+R"]
    for at, (code, values) in enumerate((("1.29.0", BOUGHT), ("5.29.0", BOUGHT + 1), ("2.29.0", SOLD))):
        segments += [f"UNH+{at}+MSCONS:D:04B:UN:2.4c", f"LOC+172+DE{at}", "LIN+1", f"PIA+5+1-1?:{code}:SRW"]
        for start, end, value in zip(QUARTERS.index, ends(QUARTERS), values, strict=True):
            times = (
                f"DTM+{kind}:{time.tz_convert('Etc/GMT-2'):%Y%m%d%H%M}?+02:303"
                for kind, time in ((163, start), (164, end))
            )
            segments += [f"QTY+220:{value}:KWH", *times]
        segments.append(f"UNT+9+{at}")
    return QUARTERS[METER], "'\n".join([*segments, "UNZ+3+R", ""])


def epw():
    time, hour = hours_to_24(HOURS, "Etc/GMT+3")
    rows = zip(time, hour, HOURS.temp_c, HOURS.ghi_wm2, strict=True)
    data = [f"{t.year},{t.month},{t.day},{h},0,x,{c},1,1,1,1,1,1,{g}" + ",0" * 21 for t, h, c, g in rows]
    return HOURS[WEATHER], lines(["LOCATION,A,B,C,D,1,-9,-40,-3,5", *["COMMENTS 1,"] * 6, "DATA PERIODS,1", *data])


def tmy3():
    time, hour = hours_to_24(HOURS, "Etc/GMT+6")
    columns = {"Date (MM/DD/YYYY)": time.strftime("%m/%d/%Y"), "Time (HH:MM)": [f"{h:02}:00" for h in hour]}
    columns |= {"ETR (W/m^2)": 9, "GHI (W/m^2)": HOURS.ghi_wm2, "Dry-bulb (C)": HOURS.temp_c}
    return HOURS[WEATHER], "1,A,TX,-6.0,30,-97,100\n" + table(columns)


def tmy2():
    frame = HOURS.set_axis(HOURS.index - pd.DateOffset(years=40))
    time, hour = hours_to_24(frame, "Etc/GMT+6")
    rows = zip(time, hour, frame.ghi_wm2, frame.temp_c * 10, strict=True)
    data = [f" {t:%y%m%d}{h:02}{0:08}{g:04.0f}{0:046}{c:04.0f}{0:071}" for t, h, g, c in rows]
    return frame[WEATHER], lines([f" 12345 {'TOWN':22} TX  -6 N 30 18 W  97 42   189", *data])


def noaa_rows(rest):
    rows = zip(ends(FIVES), FIVES.ghi_wm2, FIVES.temp_c, strict=True)
    calendar = "{0.year:5}{0.day_of_year:4}{0.month:3}{0.day:3}{0.hour:3}{0.minute:3}  0.000  50.00".format
    return [f"{calendar(time)}{ghi:8.1f} 0{rest(temp)}" for time, ghi, temp in rows]


def surfrad():
    rows = noaa_rows(lambda temp: "     1.0 0" * 14 + f"{temp:8.1f} 0" + "     1.0 0" * 4)
    return FIVES[WEATHER], lines([" Hill", "   40.05  88.37  213 m version 1", *rows])


def solrad():
    rows = noaa_rows(lambda temp: "     1.0 0" * 4 + "     0.100" * 4)
    return FIVES[["ghi_wm2"]], lines([" Hill", "   40.05 -88.37 213 -6  version 1", *rows])


def uscrn():
    rest = "0    20.0 C 0    50 0 -99.000 -9999.0  1000 0   1.00 0"
    rows = zip(ends(FIVES), FIVES.temp_c, FIVES.ghi_wm2, strict=True)
    line = "12345 {0:%Y%m%d %H%M} {0:%Y%m%d %H%M}      2  -90.00   35.00 {1:7.1f}     0.0 {2:6.0f} ".format
    return FIVES[WEATHER], lines(line(*row) + rest for row in rows)


def srml():
    start = QUARTERS.index.tz_convert("Etc/GMT+8")
    minutes = start.hour * 60 + start.minute + 15
    rows = zip(start.day_of_year, minutes // 60 * 100 + minutes % 60, QUARTERS.ghi_wm2, QUARTERS.temp_c, strict=True)
    data = (f"{day}\t{clock}\t{ghi}\t12\t{temp}\t12" for day, clock, ghi, temp in rows)
    return QUARTERS[WEATHER], lines(["94255\t2025\t1001\t0\t9300\t0", *data])


def midc():
    time = FIVES.index.tz_convert("Etc/GMT+6")
    columns = {"DATE (MM/DD/YYYY)": time.strftime("%m/%d/%Y"), "CST": time.strftime("%H:%M")}
    return FIVES[WEATHER], table(columns | {"Global PSP [W/m^2]": FIVES.ghi_wm2, "Air Temp [deg C]": FIVES.temp_c})


def bsrn():
    head = ["*U0001", " 99  6 2025  1", "*U0004", " -1 -1 -1", " 15  2", "Road", f"{'1':20} 2", f"{'3':15} 4"]
    head += [" 136.000 187.000  490 12345", " -1 -1 -1", "   0  1", "*U0100"]
    rows = zip(FIVES.index, FIVES.ghi_wm2, FIVES.temp_c, strict=True)
    four = "{:6.0f}   1.0    1    1".format
    data = (
        f"{t.day:3}{t.hour * 60 + t.minute:6} {four(g)}{four(1):>23}\n{'':10}{four(1)}{four(1):>23}{c:9.1f}  50.0  950"
        for t, g, c in rows
    )
    return FIVES[WEATHER], lines([*head, *data])


def cams():
    spans = QUARTERS.index.strftime("%Y-%m-%dT%H:%M:%S.0/") + ends(QUARTERS).strftime("%Y-%m-%dT%H:%M:%S.0")
    head = "# Time reference: Universal time (UT)\n"
    head += "# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s\n"
    columns = {"# Observation period": spans, "TOA": 1, "GHI": QUARTERS.ghi_wm2 / 4, "GHI no corr": 2}
    return QUARTERS[["ghi_wm2"]], head + table(columns, sep=";")


def nsrdb(zone="Etc/GMT+5", offset=-5):
    time = ends(HOURS, 0.5).tz_convert(zone)
    columns = {name: getattr(time, name.lower()) for name in ("Year", "Month", "Day", "Hour", "Minute")}
    head = f"Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,7,40,-80,{offset},9,1\n"
    return HOURS[WEATHER], head + table(columns | {"Temperature": HOURS.temp_c, "GHI": HOURS.ghi_wm2})


PVGIS_PLACE = "Latitude (decimal degrees):\t46\nLongitude (decimal degrees):\t9\nElevation (m):\t9\n"


def pvgis(slope=0):
    columns = {"time": ends(HOURS, 0.5).strftime("%Y%m%d:%H%M"), "Gb(i)": HOURS.ghi_wm2 - 5, "Gd(i)": 5, "Gr(i)": 0}
    head = PVGIS_PLACE + f"Radiation database:\tX\n\nSlope: {slope} deg. \n"
    return HOURS[WEATHER], head + table(columns | {"H_sun": 1, "T2m": HOURS.temp_c, "Int": 0}) + "\nT2m: air\n"


def pvgis_tilted():
    return HOURS[["temp_c"]], pvgis(35)[1]


def pvgis_tmy():
    year = readings("2019-01-01", days=365, step_s=3600)
    head = PVGIS_PLACE + "Irradiance Time Offset (h):\t0.5\nmonth,year\n" + lines(f"{m},2019" for m in range(1, 13))
    columns = {"time(UTC)": year.index.strftime("%Y%m%d:%H%M"), "T2m": year.temp_c, "G(h)": year.ghi_wm2}
    return year[WEATHER], head + table(columns)


def solaranywhere():
    head = '0,Town,NA,-5,42,-73,90,"LatLon Resolution: 0.1 / Averaging Method: End of Period"\n'
    columns = {"ObservationTime(LST)": local(ends(HOURS), "%m/%d/%Y %H:%M", "Etc/GMT+5")}
    columns |= {"Global Horizontal Irradiance (GHI) W/m2": HOURS.ghi_wm2, "AmbientTemperature (deg C)": HOURS.temp_c}
    return HOURS[WEATHER], head + table(columns)


def open_meteo():
    series = {"time": list(local(ends(QUARTERS), "%Y-%m-%dT%H:%M", "Asia/Kolkata"))}
    series |= {"shortwave_radiation": list(QUARTERS.ghi_wm2), "temperature_2m": list(QUARTERS.temp_c * 1.8 + 32)}
    units = {"shortwave_radiation": "W/m²", "temperature_2m": "°F"}
    daily = {"time": ["2025-06-20", "2025-06-21"], "shortwave_radiation_sum": [20, None]}
    document = {"utc_offset_seconds": 19800, "daily": daily, "minutely_15_units": units, "minutely_15": series}
    return QUARTERS[WEATHER], json.dumps(document, indent=1)


def open_meteo_csv(name, time):
    columns = {"time": local(time, "%Y-%m-%dT%H:%M", "Etc/GMT+4"), f"{name} (W/m²)": HOURS.ghi_wm2}
    return HOURS[["ghi_wm2"]], "elevation,utc_offset_seconds,timezone\n9,-14400,America/Lima\n\n" + table(columns)


def open_meteo_instant():
    return open_meteo_csv("shortwave_radiation_instant", ends(HOURS, 0.5))


def open_meteo_models():
    return open_meteo_csv("shortwave_radiation_era5", ends(HOURS))


def nasa_power(standard="UTC", zone="UTC", unit="Wh/m^2", size=1):
    time = HOURS.index.tz_convert(zone)
    head = ["-BEGIN HEADER-", "NASA/POWER hourly", f"Dates (month/day/year): two days in {standard}"]
    head += ["Location: Latitude  30.0   Longitude -88.1", f"ALLSKY_SFC_SW_DWN     Light ({unit})", "-END HEADER-"]
    columns = {"YEAR": time.year, "MO": time.month, "DY": time.day, "HR": time.hour, "T2M": HOURS.temp_c}
    return HOURS[WEATHER], lines(head) + table(columns | {"ALLSKY_SFC_SW_DWN": HOURS.ghi_wm2 * size})


def nasa_power_lst():
    return nasa_power("LST", "Etc/GMT+6", "MJ/hr", 0.0036)


def dwd_10_minutes():
    frame = readings("2025-06-20", days=1, step_s=600)
    columns = {"STATIONS_ID": 3, "MESS_DATUM": ends(frame).strftime("%Y%m%d%H%M"), "QN": 2}
    return frame[["ghi_wm2"]], table(columns | {"GS_10": frame.ghi_wm2 * 0.06, "LS_10": -999}, sep=";")


def dwd_hourly_solar():
    frame = HOURS.shift(freq="23min")
    columns = {"MESS_DATUM": ends(frame).strftime("%Y%m%d%H:%M"), "FD_LBERG": 1, "FG_LBERG": frame.ghi_wm2 * 0.36}
    return frame[["ghi_wm2"]], table(columns | {"MESS_DATUM_WOZ": HOURS.index.strftime("%Y%m%d%H:%M")}, sep=";")


def dwd_hourly_temperature():
    columns = {"STATIONS_ID": 3, "MESS_DATUM": HOURS.index.strftime("%Y%m%d%H"), "TT_TU": HOURS.temp_c}
    return HOURS[["temp_c"]].shift(freq="-30min"), table(columns, sep=";")


def knmi():
    time, hour = hours_to_24(HOURS, "UTC")
    columns = {"# STN": 260, "YYYYMMDD": time.strftime("%Y%m%d"), "HH": hour, "P": 10130}
    return HOURS[WEATHER], table(columns | {"T": (HOURS.temp_c * 10).round(), "Q": HOURS.ghi_wm2 * 0.36})


def smhi():
    time = ends(HOURS)
    columns = {"Datum": time.date, "Tid (UTC)": time.time, "Global Irradians (stationer)": HOURS.ghi_wm2}
    return HOURS[["ghi_wm2"]], "Parameternamn;Enhet\nGlobal Irradians;W\n\n" + table(columns, sep=";")


def meteo_france():
    columns = {"NUM_POSTE": 1014002, "AAAAMMJJHH": ends(HOURS).strftime("%Y%m%d%H"), "T": HOURS.temp_c}
    return HOURS[WEATHER], table(columns | {"GLO": HOURS.ghi_wm2 * 0.36, "GLO2": 1}, sep=";")


def meteoswiss():
    columns = {"station_abbr": "ABC", "reference_timestamp": ends(HOURS).strftime("%d.%m.%Y %H:%M"), "tre200hx": 30}
    return HOURS[WEATHER], table(columns | {"tre200h0": HOURS.temp_c, "gre000h0": HOURS.ghi_wm2}, sep=";")


def geosphere():
    return HOURS[WEATHER], table(
        {"time": ends(HOURS), "station": 5, "p": 950, "cglo": HOURS.ghi_wm2, "tl": HOURS.temp_c}
    )


def davis_weatherlink():
    head = [
        "                  Temp     Hi  Solar Hi Solar   Arc.",
        "  Date    Time     Out   Temp   Rad.     Rad.   Int.",
    ]
    rows = zip(ends(FIVES).tz_convert("Europe/Zurich"), FIVES.temp_c, FIVES.ghi_wm2, strict=True)
    data = (f"{time:%d.%m.%y %H:%M}{temp:8}   30.0{ghi:7.0f}      999      5" for time, temp, ghi in rows)
    return FIVES[WEATHER], lines([*head, "-" * 52, *data]), *TZ


def enedis():
    def file(direction, energy):
        head = f"Identifiant PRM;Grandeur metier;Unite\n1;{direction};W\n"
        return head + table({"Horodate": ends(QUARTERS), "Valeur": (energy * 4000).round()}, sep=";")

    return QUARTERS[METER], [file("Production", SOLD), file("Consommation", BOUGHT)]


def elhub():
    def file(direction, energy):
        columns = {"Fra": HOURS.index, "Til": ends(HOURS), "Målenavn": f"KWH 60 {direction}", "Volum": energy}
        return table(columns | {"Enhet": "kWh"}, **GERMAN)

    return HOURS[METER], [file("Forbruk", HOURLY_BOUGHT), file("Produksjon", HOURLY_SOLD)]


def i_de():
    columns = {"CUPS": "ES1", "FECHA-HORA": local(ends(HOURS), "%Y/%m/%d %H:%M")}
    columns |= {"CONSUMO Wh": (HOURLY_BOUGHT * 1e3).round(), "GENERACION Wh": (HOURLY_SOLD * 1e3).round()}
    return HOURS[METER], table(columns), *TZ


def spain_cnmc():
    time, hour = hours_to_24(HOURS, "Europe/Zurich")
    columns = {"CUPS": "ES1", "Fecha": time.strftime("%d/%m/%Y"), "Hora": hour}
    return HOURS[METER], table(columns | {"AE_kWh": HOURLY_BOUGHT, "AS_KWh": HOURLY_SOLD}, **GERMAN), *TZ


def netz_noe():
    time = {"Messzeitpunkt": local(ends(QUARTERS), "%d.%m.%Y %H:%M")}
    files = [table(time | each, **GERMAN) for each in ({"Verbrauch (kWh)": BOUGHT}, {"Einspeisung (kWh)": SOLD})]
    return QUARTERS[METER], files, *TZ


def shelly_pro_3em():
    columns = {"timestamp": QUARTERS.index.as_unit("s").asi8}
    for phase, share in zip("abc", (500, 300, 200), strict=True):
        columns |= {f"{phase}_total_act_energy": BOUGHT * share, f"{phase}_fund_act_energy": 1}
        columns |= {f"{phase}_total_act_ret_energy": SOLD * share}
    return QUARTERS[METER], table(columns)


def home_assistant_energy():
    rows = [("sensor.a", "grid_consumption", HOURLY_BOUGHT / 2), ("sensor.b", "grid_consumption", HOURLY_BOUGHT / 2)]
    rows += [("sensor.c", "grid_return", HOURLY_SOLD), ("", "calculated_consumed_grid", HOURLY_BOUGHT)]
    head = ",".join(["entity_id,type,unit", *HOURS.index.strftime("%Y-%m-%dT%H:%M:00.000Z")])
    return HOURS[METER], lines([head, *(",".join([a, b, "kWh", *map(str, values)]) for a, b, values in rows)])


def home_assistant_history():
    rows = ["entity_id,state,last_changed"]
    for name, energy in (("import", HOURLY_BOUGHT), ("export", HOURLY_SOLD)):
        counter = (900 + energy.cumsum()).round(3).drop_duplicates()
        rows += [f"sensor.grid_{name}_kwh,{reading},{time:%Y-%m-%dT%H:%M:%SZ}" for time, reading in counter.items()]
    return HOURS[METER][1:], lines(rows)


def victron_vrm():
    flows = {
        "Grid to consumers": BOUGHT / 2,
        "Grid to battery": BOUGHT / 2,
        "PV to grid": SOLD,
        "Battery to grid": 0 * SOLD,
    }
    text = table({"timestamp": local(QUARTERS.index), **{name: own.mask(own == 0) for name, own in flows.items()}})
    expected = QUARTERS[METER].assign(battery_kw=2 * BOUGHT)
    return expected, text.replace("\n", "\nEurope/Zurich (+02:00),kWh,kWh,kWh,kWh\n", 1)


def tesla():
    columns = {"Date time": FIVES.index, "Home (kW)": 1, "Powerwall (kW)": FIVES.temp_c, "Grid (kW)": FIVES.p_kw}
    return FIVES[METER].assign(battery_kw=-FIVES.temp_c), table(columns)


def sma_inverter():
    log = "Version CSV3|Tool X\n,GridMs.TotW,GridMs.Hz\nDD.MM.YYYY hh:mm,[W],[Hz]\n"
    log += lines(f"{time:%d.%m.%Y %H:%M},{10 * ghi},50" for time, ghi in FIVES.ghi_wm2.items())
    return FIVES[METER], [log, table({"time": FIVES.index, "p_kw": FIVES.p_kw})]
