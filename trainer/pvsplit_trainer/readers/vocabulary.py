"""What column names mean. To recognise another header, add its words here."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from pvsplit_trainer.readers.units import Unit, find_unit, quantity_of

PLAIN_NAMES = {"power": "p_kw", "ghi": "ghi_wm2", "temp": "temp_c", "battery": "battery_kw", "pv": "pv_kw"}
VAGUE, CLEAR, PLAIN = 1, 2, 3


def _any_of(words: str) -> re.Pattern[str]:
    """Whole words, apart by spaces. In them `_` is the gap between two words, and `*` any ending or beginning."""
    choices = "|".join(word.replace("_", " ?").replace("*", "[a-z]*") for word in words.split())
    return re.compile(rf"\b(?:{choices})\b")


_TIME = _any_of(
    """time* *time ts date* datum* *zeit zeit* heure* horodat* tijd* tid tidspunkt hora ora fecha data czas uhr hour
    hhmm stunde uur epoch unix* utc last_changed last_updated period* interval* start* from von van begin* end ende to
    bis tot dia jour day tag dag fra til yyyy* aaaa* hh until giorno aika paiva* godzina"""
)
START = _any_of("start* from von van begin* debut inicio inizio fra desde alku*")
END = _any_of("end ending ende endtime to until bis tot fin fine eind* stop til hasta slut* loppu*")
YEAR, MONTH, DAY_OF_MONTH = _any_of("year yr yyyy jahr"), _any_of("month mo monat"), _any_of("day dy tag")
DAY_OF_YEAR = _any_of("doy day_of_(the_)?year julian_day jday")
CLOCK_PARTS = (
    _any_of("hour hr hh stunde hhmm hour_minute time hr_min utc [ecmpl]st"),
    _any_of("minute min"),
    _any_of("second sec"),
)
SERIES_NAME = _any_of(
    """entity* statistic_id *type register sensor* channel* kanal field parameter variable metric name obis* direction
    richtung series measurement quantity item topic description flow"""
)
SERIES_VALUE = _any_of(
    "state value* mean *wert valeur waarde volum[e]?n? valore? reading quantity amount menge m[aæ]ngde maara k?wh?"
)
UNIT_COLUMN = _any_of("units? unit_of_measure* uom *einheit eenheid unite unidad enhet enhed unita yksikko")
COUNTER = _any_of("[12]_8_[0-9] cumul* counter *stand index lifetime")
TARIFF = _any_of(
    """t_[1-4] tariff?_[1-4] tarief_[1-4] rate_[1-4] [12]_8_[1-4] ht nt hp hc dag nacht day night dal piek normaal peak
    shoulder laag hoog hochtarif niedertarif off_peak heures_(pleines|creuses) punta llano valle f_[123]"""
)
FLOW = re.compile(
    r"((pv|solar|battery|genset|generator|wind) to grid|grid to [a-z]+)( k?wh?)?"
)  # a part of a direction
PRODUCTION = _any_of("produc* produk* generat* generac* erzeug* prodotta tuotanto")  # some utilities' word for export
DEVICE = _any_of("pv solar* inverter* wechselrichter* omvormer onduleur")

# Any of these marks another quantity than the ones we want, whatever else the name says.
_OTHER = _any_of(
    """react* blind* *var *varh k?vah? apparent schein* volt* spannung amps? current_a freq* hz factor pf cost* price*
    preis* eur usd gbp chf max* min minimum std* sd quality qualit* flag* status qc forecast* predict* model* estimat*
    clear_sky l_[123] phase* soc percent* gas water limit* age count samples
    (number|nummer|id)$ [hk]pa mbar pressure *druck *druk credit*"""
)
_NOT_GLOBAL = _any_of(
    """diffus* direct direkt* beam dni dhi bni poa gti tilt* plane inclin* modul* (?<!and\\s)uv* reflect* net long_wave
    up* extra* hi high"""
)
_NOT_AIR = _any_of(
    """modul* panel* cell* inverter* batt* indoor inside innen* in internal room dew* tau* soil boden* feel* chill
    heat* wet cpu logger device cabinet body sensor_temp* pyrano* hi high low ptemp"""
)
_GRID = _any_of("grid* net netz* mains meter netto reseau red rete")
_BATTERY = _any_of("batt* bateria* akku* speicher* storage power_wall accu")
_PV = _any_of("pv solar* produc* produk* generat* generac* erzeug* prodotta tuotanto yield ertrag opwek* inverter")
_INVERTER = _any_of("ac dc output")
_BEHIND_METER = _any_of("load house* home self eigen* direkt* ev car wallbox heat* pump")
_IMPORT = _any_of(
    """import* *bezug bezogen from_(the_)?grid grid_consumption grid_in a_plus purchas* bought buy delivered
    afname levering off_take fra_net withdraw* soutir* prelev* preliev* [0-9]?_1_(7|8|29)_[0-9]"""
)
_EXPORT = _any_of(
    """export* *einspeis* eingespeist rucklieferung rucksp* to_(the_)?grid grid_out a_minus feed_in fed_in sold sell
    received return* injec* inyec* til_net ins_netz teruglever* terug_geleverd uberschuss* oddan* immess* immission*
    vertid* excedent* surplus [0-9]?_2_(7|8|29)_[0-9]"""
)
_USAGE = _any_of("consum* consom* usage verbrauch verbruik forbru[gk] forbrukning kulutus pobor pobran*")
_POWER = _any_of("power p *leistung puissance vermogen potencia potenza energ* demand")
NET = _any_of("net netto pcc 16_7_0 saldo")
_GHI = _any_of("ghi global* glob gre000[a-z][0-9] cglo sw_down sw_in swd short_wave* horizontal")
_SUNLIGHT = _any_of(
    """irrad* irr irragg* *radiation radiaci* radiazione *strahlung *straling rayonnement pyrano* insolation
    sol(ar)?_rad* slr* srad"""
)
_AIR = _any_of("air* amb* out* aussen* luft* exter* buiten* dry_bulb t_?2_?m tair tamb tre200[a-z][0-9]")
_TEMPERATURE = _any_of("*temp* t_air t_amb* t_2_m air_tc? dry_bulb tre200[a-z][0-9]")
_PHASE = re.compile(
    r"(?i)(?:phase|fase|fas)[ _-]?L?([123abc])(?![a-z\d])|(?<![a-z\d])L[ _]?([123])(?![a-z\d])|[(\[]([abc])[)\]]\s*$"
)
_CHARGE, _DISCHARGE = _any_of("charg* *ladung laden stored"), _any_of("discharg* *entlad*")


@dataclass(frozen=True)
class Meaning:
    role: str
    certainty: int


@lru_cache(maxsize=4096)
def words_of(name: str) -> str:
    """A name as lower-case words without accents: `AirTemp_Avg (°C)` gives `air temp avg c`."""
    text = unicodedata.normalize("NFKD", name[:200].replace("ß", "ss"))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=kW)|(?<=[a-z]{2})(?=[A-Z])(?<!k)|(?<=k)(?=[A-VX-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def find_name(wanted: str | None, names: Sequence[str]) -> int | None:
    """The position of the name that the user means: as typed, or else but for case, punctuation or its unit."""
    if wanted is None:
        return None
    if wanted in names:
        return names.index(wanted)
    for spellings in (names, [re.split(r"[(\[]", name)[0] for name in names]):
        found = [at for at, name in enumerate(spellings) if _letters(name) == _letters(wanted) != ""]
        if len({names[at] for at in found}) == 1:
            return found[0]
    return None


def find_names(wanted: str | None, names: Sequence[str]) -> list[int]:
    """The positions of one name, or of all those in a sum such as `L1+L2+L3`."""
    if wanted is not None and "+" in wanted and wanted not in names:
        terms: set[int] = set()
        pending = ""
        for piece in wanted.split("+"):  # a name may have a plus of its own, as A+ has
            pending += piece
            goes_on = pending not in names and any(name.startswith(f"{pending}+") for name in names)
            if goes_on or (term := find_name(pending.strip(), names)) is None:
                pending += "+"
            else:
                terms, pending = terms | {term}, ""
        if terms and not pending:
            return sorted(terms)
    return [] if (at := find_name(wanted, names)) is None else [at]


def _letters(name: str) -> str:
    return words_of(name).replace(" ", "")


def names_time(name: str) -> bool:
    return bool(_TIME.search(words_of(name)))


def names_other_quantity(name: str) -> bool:
    return bool(_OTHER.search(words_of(split_phase(name)[1])))


def is_plain(name: str, role: str) -> bool:
    return words_of(name).replace(" ", "_") == PLAIN_NAMES.get(role)


@lru_cache(maxsize=4096)
def split_phase(name: str) -> tuple[int | None, str]:
    """The phase that a name gives, from 1 to 3, and the name without it. After another unit, (A) is not amperes."""
    found = list(_PHASE.finditer(name[:200]))
    if len(found) != 1:
        return None, name
    rest = f"{name[: found[0].start()]} {name[found[0].end() :]}".strip()
    if found[0][3] and not ((unit := unit_in(rest)) and unit.quantity == "power"):
        return None, name
    return "1a2b3c".index("".join(found[0].groups("")).lower()) // 2 + 1, rest


def unit_in(name: str) -> Unit | None:
    """The unit that a name gives in brackets, after a degree sign, in its last words, or as a word of its own."""
    for marked in re.findall(r"(?:[(\[{]|(?=°))([^()\[\]{}]+)", unicodedata.normalize("NFKC", name[:200])):
        if unit := find_unit(marked):
            return unit
    if re.search(r"(?<![A-Za-z])mWh?\b|[(\[]\s*x?[\d.,]+\s*[kM]?W", name):  # milliwatts, or a multiple of a unit
        return None
    words = words_of(name).split()
    for length in (4, 3, 2, 1):
        for start in range(len(words) - length, -1, -1):
            unit = find_unit(" ".join(words[start : start + length]))
            # A lone letter inside a name is more often a label, as in "meter C import".
            rest = set(words[start + length :]) - {"avg", "mean", "tot", "total"}
            if unit and not (rest and len(unit.name.lstrip("°")) == 1):
                return unit
    return None


def meaning_of(name: str, unit: Unit | None) -> Meaning | None:
    """The role that a column's name suggests, if its unit does not speak against it."""
    for role in PLAIN_NAMES:
        if is_plain(name, role):
            return Meaning(role, PLAIN)
    signs_spelt_out = re.sub(r"\bA-(?!\w)", "A minus", re.sub(r"\bA\+", "A plus", name))  # a meter's A+ and A-
    words = words_of(signs_spelt_out).removeprefix("sensor ")
    if _OTHER.search(re.sub(r"\d+ ?min\b", "", words)) or re.search(r"[%€$£]|[(\[]\s*[VA]\s*[)\]]", name):
        return None
    meanings = (_sunlight(words, unit), _temperature(words, unit), _electric(words, unit))
    return next((each for each in meanings if each and (not unit or unit.quantity == quantity_of(each.role))), None)


def _sunlight(words: str, unit: Unit | None) -> Meaning | None:
    if _NOT_GLOBAL.search(words) or (_POWER.search(words) and not unit):
        return None
    if _GHI.search(words):
        return Meaning("ghi", CLEAR)
    return Meaning("ghi", VAGUE) if _SUNLIGHT.search(words) or (unit and unit.quantity == "sunlight") else None


def _temperature(words: str, unit: Unit | None) -> Meaning | None:
    in_degrees = unit and unit.quantity == "temperature" and (_AIR.search(words) or re.match(r"t[a2]?\b", words))
    if not (in_degrees or _TEMPERATURE.search(words)) or _NOT_AIR.search(re.sub(r" in (deg )?[cfk]$", "", words)):
        return None
    return Meaning("temp", CLEAR if _AIR.search(words) else VAGUE)


def _electric(words: str, unit: Unit | None) -> Meaning | None:
    imports, exports, grid = _IMPORT.search(words), _EXPORT.search(words), _GRID.search(words)
    if FLOW.fullmatch(words):
        return Meaning("import" if words.startswith("grid") else "export", VAGUE)
    if _BATTERY.search(words):
        if grid or imports or exports or _TEMPERATURE.search(words) or "state" in words:
            return None
        charges, discharges = _CHARGE.search(_DISCHARGE.sub("", words)), _DISCHARGE.search(words)
        if bool(charges) != bool(discharges):
            return Meaning("charge" if charges else "discharge", CLEAR) if unit else None
        return Meaning("battery", CLEAR) if _POWER.search(words) or (unit and unit.kind == "level") else None
    if bool(imports) != bool(exports):
        return Meaning("import" if imports else "export", VAGUE if _PV.search(words) else CLEAR)
    if _PV.search(words):
        return None if grid or _USAGE.search(words) else Meaning("pv", CLEAR)
    if NET.search(words) or (imports and exports):
        return Meaning("power", CLEAR)
    if _BEHIND_METER.search(words):
        return None
    if _USAGE.search(words):
        return Meaning("import", CLEAR if grid else VAGUE)
    if grid and (unit or _POWER.search(words) or words in ("grid", "grid avg")):
        return Meaning("power", CLEAR)
    if _INVERTER.search(words):
        return None
    return Meaning("power", VAGUE) if _POWER.search(words) or find_unit(words) else None
