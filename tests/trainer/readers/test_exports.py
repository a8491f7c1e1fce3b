"""The same readings in the layouts of utilities, portals, loggers and weather services. The files are imitations."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.reference import REFERENCE, needs_reference
from tests.trainer.readers.samples import END, QUARTER, TZ, assert_same, energies_kwh, local, plain, readings, table

SITE = readings()
START, FINISH = SITE.index, SITE.index + QUARTER
BOUGHT, SOLD = energies_kwh(SITE)
GERMAN = {"sep": ";", "decimal": ","}


def twice(first, second):
    return np.column_stack([first, second]).ravel()


def german_portal():
    before = (FINISH - pd.Timedelta(1, "s")).tz_convert("Europe/Zurich")
    clock = local(FINISH, "%H:%M").str.replace("00:00", "24:00")
    columns = {"Datum": before.strftime("%d.%m.%Y"), "Uhrzeit": clock, "Bezug (kWh)": BOUGHT, "Einspeisung (kWh)": SOLD}
    text = "Lastgang Zählpunkt 1;;;\nVon;24.10.2025;;\n;;;\n" + table(columns, **GERMAN) + "Summe;;12,5;3,1\n"
    return text.encode("cp1252"), *TZ, *END


def ends_by_the_old_clock():
    ends = (START.tz_convert("Europe/Zurich").tz_localize(None) + QUARTER).strftime("%d.%m.%Y %H:%M")
    columns = {"Zeitstempel": ends, "Wirkleistung Bezug [kW]": BOUGHT * 4, "Wirkleistung Rücklieferung [kW]": SOLD * 4}
    return table(columns | {"Blindleistung Bezug [kvar]": 1}, **GERMAN), *TZ, *END


def midnight_under_the_old_date():
    day = local(FINISH - pd.Timedelta(1, "s"), "%Y-%m-%d")
    return table({"Date": day, "End time": local(FINISH, "%H:%M"), "Net (kWh)": BOUGHT - SOLD}), *TZ


def green_button():
    last_minute = local(START + pd.Timedelta(minutes=14), "%H:%M")
    columns = {"TYPE": "Electric usage", "DATE": local(START, "%Y-%m-%d"), "START TIME": local(START, "%H:%M")}
    columns |= {"END TIME": last_minute, "IMPORT (kWh)": BOUGHT, "EXPORT (kWh)": SOLD, "COST": "$0.10", "NOTES": ""}
    return '\ufeffName,A B\nAddress,"1 Main St, Town"\nAccount Number,1234567890\n\n' + table(columns), *TZ


def usage_with_a_unit_column():
    columns = {"TYPE": "Electric usage", "DATE": local(START, "%m/%d/%y"), "START TIME": local(START, "%I:%M %p")}
    return table(columns | {"USAGE": BOUGHT - SOLD, "UNITS": "kWh"}), *TZ, "--column", "power=usage"


def row_for_each_direction():
    kinds = ["Active Import Interval (kW)", "Active Export Interval (kW)"] * len(SITE)
    columns = {"MPRN": 10000000000, "Meter Serial Number": "000000000024", "Read Value": 4 * twice(BOUGHT, SOLD)[::-1]}
    ends = local(FINISH, "%d-%m-%Y %H:%M").repeat(2)[::-1]
    return table(columns | {"Read Type": kinds[::-1], "Read Date and End Time": ends}), *TZ


def row_for_each_tariff():
    tariff = np.where(START.hour < 12, "Nacht", "Dag").astype(object)
    columns = {"Van (datum)": local(START, "%d-%m-%Y"), "Van (tijdstip)": local(START, "%H:%M:%S")}
    columns |= {"Tot (datum)": local(FINISH, "%d-%m-%Y"), "Tot (tijdstip)": local(FINISH, "%H:%M:%S")}
    columns = {name: cells.repeat(2) for name, cells in columns.items()} | {"EAN-code": '="541448800000000000"'}
    columns |= {"Metertype": "Digitale meter", "Register": twice("Afname " + tariff, "Injectie " + tariff)}
    return table(columns | {"Volume": twice(BOUGHT, SOLD), "Eenheid": "kWh", "Validatiestatus": "Ok"}, **GERMAN), *TZ


def tariff_counters():
    columns = {"time": local(START.append(FINISH[-1:]), "%Y-%m-%d %H:%M")}
    for name, energy in (("Import", BOUGHT), ("Export", SOLD)):
        for tariff, runs in (("T1", START.hour < 12), ("T2", START.hour >= 12)):
            columns[f"{name} {tariff} kWh"] = (5000 + np.cumsum([0, *(energy * runs)])).round(3)
    return table(columns | {"L1 max W": 900}), *TZ


def net_counter():
    seconds = START.append(FINISH[-1:]).as_unit("ms").asi8
    return (table({"ts": seconds, "net_energy_wh": (9e6 + 1000 * np.cumsum([0, *(BOUGHT - SOLD)])).round()}),)


def inverter_portal():
    columns = {"Date/Time": local(START, "%m/%d/%Y %H:%M"), "Energy Produced (Wh)": 7, "Energy Consumed (Wh)": 9}
    return table(columns | {"Exported to Grid (Wh)": SOLD * 1000, "Imported from Grid (Wh)": BOUGHT * 1000}), *TZ


def portal_with_a_row_of_units():
    columns = {"Datum und Uhrzeit": local(START, "%d.%m.%Y %H:%M"), "Direkt verbraucht": 5, "Verbrauch": 8}
    text = table(columns | {"Energie ins Netz eingespeist": SOLD * 1000, "Energie vom Netz bezogen": BOUGHT * 1000})
    return text.replace("\n", "\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh],[Wh]\n", 1), *TZ


def home_battery_app():
    columns = {"Date time": [time.isoformat() for time in START.tz_convert("America/Denver")], "Home (kW)": 3.0}
    return (table(columns | {"Solar (kW)": 2.0, "Grid (kW)": SITE.p_kw, "Energy Remaining (%)": 50}),)


def dashboard_with_units_in_cells():
    cells = [f"{kw} kW" if abs(kw) >= 1 else f"{kw * 1000:.0f} W" for kw in SITE.p_kw]
    return "sep=,\n" + table({"Time": local(START), "Grid": cells}), *TZ


def ranges_and_negative_export():
    ranges = local(START, "%H:%M") + "-" + local(FINISH, "%H:%M")
    columns = {"Date": local(START, "%d/%m/%Y"), "Period": ranges, "Import kWh": BOUGHT, "Export kWh": -SOLD}
    return table(columns), *TZ


def row_for_each_day():
    days = [
        [f"{day:%d/%m/%Y}", name, *energy[START.normalize() == day]]
        for day in START.normalize().unique()
        for name, energy in (("Import (kWh)", BOUGHT), ("Export (kWh)", SOLD))
    ]
    names = ["Date", "Channel", *START[:96].strftime("%H:%M")]
    return pd.DataFrame(days, columns=names).to_csv(index=False), "--tz", "UTC"


def time_series_database():
    columns = {"": "", "result": "", "table": 0, "_start": "2025-10-01T00:00:00Z", "_stop": "2025-11-01T00:00:00Z"}
    columns |= {"_time": START.strftime("%Y-%m-%dT%H:%M:%SZ"), "_value": SITE.p_kw * 1000, "_field": "grid_w"}
    return ("#group,false,false,true,true,false,false,true\n#default,mean,,,,,,\n" + table(columns),)


def three_phases():
    columns = {"Date/time UTC": local(START, zone="UTC"), "L1 (W)": SITE.p_kw * 500, "L2 (W)": SITE.p_kw * 500 - 70}
    return table(columns | {"L3 (kW)": 0.07}), "--column", "power=L1+L2+L3"


def french_utility():
    stamps = [time.isoformat() for time in FINISH.tz_convert("Europe/Paris")]
    head = "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Unite\n"
    head += "12345678901234;Courbe de charge;24/10/2025;28/10/2025;W\n"
    options = ("--column", "power=Valeur", "--unit", "power=W", "--for", "export.csv", *END)
    return head + table({"Horodate": stamps, "Valeur": (SITE.p_kw * 1000).round()}, sep=";"), *options


def day_of_year_logger():
    time = SITE.index
    calendar = {"Year": time.year, "DOY": time.strftime("%j").astype(int), "HHMM": 100 * time.hour + time.minute}
    return table({**calendar, "GHI": SITE.ghi_wm2, "Tair": SITE.temp_c}), "--tz", "UTC"


def station_with_a_and_p_for_half_days():
    clock = local(SITE.index, "%I:%M %p").str.lower().str.removesuffix("m")
    weather = {"Temp Out": SITE.temp_c, "Solar Rad.": SITE.ghi_wm2, "Hi Solar Rad.": 1.2 * SITE.ghi_wm2}
    return table({"Date": local(SITE.index, "%d/%m/%Y"), "Time": clock, **weather}, sep="\t"), *TZ


def italian_station():
    time = {"Data": local(SITE.index, "%d/%m/%Y"), "Ora": local(SITE.index, "%H.%M")}
    weather = {"Irraggiamento (W/mq)": SITE.ghi_wm2, "Temperatura (°C)": SITE.temp_c}
    return table(time | weather, sep=";", decimal=","), *TZ


def swiss_parameter_codes():
    stamps = local(SITE.index, "%d.%m.%Y %H:%M", "UTC")
    return table({"reference_timestamp": stamps, "tre200s0": SITE.temp_c, "gre000z0": SITE.ghi_wm2}), "--tz", "UTC"


METERS = [
    *(german_portal, ends_by_the_old_clock, midnight_under_the_old_date, green_button, usage_with_a_unit_column),
    *(row_for_each_direction, row_for_each_tariff, tariff_counters, net_counter, inverter_portal),
    *(portal_with_a_row_of_units, home_battery_app, dashboard_with_units_in_cells, ranges_and_negative_export),
    *(row_for_each_day, time_series_database, three_phases, french_utility),
]


def campbell_logger():
    columns = {"TIMESTAMP": local(FINISH, zone="Etc/GMT-1"), "RECORD": range(len(SITE)), "BattV_Min": 12.9}
    text = table(columns | {"PTemp_C": 30, "SlrkW_Avg": SITE.ghi_wm2 / 1000, "AirTC_Avg": SITE.temp_c}, quoting=2)
    units = '\n"TS","RN","Volts","Deg C","kW/m^2","Deg C"\n"","","Min","Smp","Avg","Avg"\n'
    return '"TOA5","Roof","CR300","1","Std","CPU:a","2","Min15"\n' + text.replace("\n", units, 1), "--tz", "UTC+01:00"


def pocket_logger():
    columns = {"#": range(len(SITE)), "Date Time, GMT-07:00": local(START, "%m/%d/%y %I:%M:%S %p", "Etc/GMT+7")}
    columns |= {"Solar Radiation, W/m² (LGR S/N: 1)": SITE.ghi_wm2, "Temp, °F (LGR S/N: 1)": SITE.temp_c * 1.8 + 32}
    return '"Plot Title: roof"\n' + table(columns), *TZ


def home_weather_station():
    columns = {"Time": local(START, "%Y/%m/%d %H:%M"), "Indoor Temperature(℃)": 21, "Dew Point(℃)": 3}
    columns |= {"Outdoor Temperature(℃)": SITE.temp_c, "Solar Rad.(w/m2)": SITE.ghi_wm2, "UVI": 1}
    return table(columns).encode("utf-16"), *TZ


def national_weather_service():
    columns = {"STATIONS_ID": "    183", "MESS_DATUM": FINISH.strftime("%Y%m%d%H%M"), "GS_10": SITE.ghi_wm2 * 0.09}
    options = ("--column", "ghi=GS_10", "--unit", "ghi=J/cm2", "--column", "temp=TT_10", "--tz", "UTC", *END)
    return table(columns | {"TT_10": SITE.temp_c, "eor": "eor"}, sep=";"), *options


def satellite_database():
    middle = START + QUARTER / 2
    columns = {name: getattr(middle, name.lower()) for name in ("Year", "Month", "Day", "Hour", "Minute", "Second")}
    columns |= {"DHI": 1, "DNI": 2, "Clearsky GHI": 3, "GHI": SITE.ghi_wm2, "Temperature": SITE.temp_c}
    return "Source,Location ID,Latitude\nX,1,47.5\n" + table(columns), "--tz", "UTC", "--stamp", "middle"


def weather_api():
    columns = {"time": START.strftime("%Y-%m-%dT%H:%M"), "temperature_2m (K)": SITE.temp_c + 273.15}
    columns |= {"shortwave_radiation (W/m²)": SITE.ghi_wm2, "diffuse_radiation (W/m²)": 5}
    return "latitude,longitude,timezone\n47.5,7.5,GMT\n\n" + table(columns), "--tz", "GMT"


def aligned_text():
    columns = {"date": START.strftime("%Y%m%d"), "hhmm": START.hour * 100 + START.minute}
    frame = pd.DataFrame(columns | {"ghi_Wh/m2": SITE.ghi_wm2.to_numpy() / 4, "temp": SITE.temp_c.to_numpy()})
    return frame.to_string(index=False), "--tz", "UTC"


def period_ends():
    columns = {"air_temp": SITE.temp_c, "ghi": SITE.ghi_wm2, "gti": 4}
    return (table(columns | {"period_end": FINISH.strftime("%Y-%m-%dT%H:%M:%S.0000000Z"), "period": "PT15M"}),)


STATIONS = [
    *(campbell_logger, pocket_logger, home_weather_station, national_weather_service, satellite_database),
    *(weather_api, aligned_text, period_ends, day_of_year_logger, station_with_a_and_p_for_half_days),
    *(italian_station, swiss_parameter_codes),
]


@pytest.mark.parametrize("layout", METERS + STATIONS)
def test_each_layout_gives_the_plain_readings(desk, layout):
    content, *options = layout()
    rest = SITE.drop(columns="p_kw") if layout in METERS else SITE[["p_kw"]]
    files = desk.write("export.csv", content), desk.write("rest.csv", plain(rest))
    data = desk.read(*files, *("--for", "export.csv") * bool(options), *options)
    assert data.step_s == 900
    assert_same(data, SITE)


@needs_reference
@pytest.mark.parametrize("case", ["utility_portal", "logger_toa5", "home_assistant", "newest_first", "counters"])
def test_the_reference_exports_give_the_clean_file(desk, monkeypatch, case):
    monkeypatch.chdir(REFERENCE / "exports")
    expected = pd.read_csv("clean.csv", index_col="time", parse_dates=True)
    if case == "counters":  # the first reading, and the first after the gap, have none before them
        expected.loc[expected.index.to_series().diff() != pd.Timedelta(minutes=10), "p_kw"] = np.nan
    words = json.loads((REFERENCE / "exports" / "cases.json").read_text())[case]
    assert_same(desk.read(*words), expected, tolerance=1e-3)
