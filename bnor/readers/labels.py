"""What the name of a column or a variable says: the quantity, its unit, and perhaps where it was measured."""

import re
import unicodedata
from typing import NamedTuple

from bnor._util.units import is_like, is_unit, short_name

AXES = ("time", "x")
SIGNALS = ("displacement", "velocity", "acceleration", "strain")

# Each quantity's names, and a unit of the kind that it must have.
_QUANTITIES = {
    "time": (
        "s",
        "time|t|times|timestamp|time stamp|datetime|date time|elapsed|elapsed time|seconds|zeit|temps",
    ),
    "x": ("m", "x|position|positions|pos|distance|offset|coordinate|coord|location|arc length"),
    "displacement": (
        "m",
        "displacement|displacements|disp|displ|deflection|u|ux|u x|u1|x displacement|displacement x",
    ),
    "velocity": ("m/s", "velocity|velocities|vel|v|vx|v1|ut|u t"),
    "acceleration": ("m/s^2", "acceleration|accelerations|accel|acc|a|ax|a1|utt|u tt"),
    "strain": ("m/m", "strain|strains|eps|epsilon|exx|e11|le11"),
    "force": ("N/m^3", "force|body force|f|fx"),
    "counter": ("1", "sample|samples|sequence|index|count|point|tick|step|frame|scan|record|row"),
}
_NAMES = {name: quantity for quantity, (_, names) in _QUANTITIES.items() for name in names.split("|")}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_NUMBER = r"(?:\d+|(?=\.\d))(?:[.,]\d+)*\.?(?:[eE][-+]?\d+)?"
_SPACED_THOUSANDS = r"[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?"
_PLACE = re.compile(
    r"(?:^|@|\bat\b|(?<![a-z])(?P<axis>t|time|x|pos|position)\s*[=:])\s*"
    rf"(?P<number>[-+]?(?:{_SPACED_THOUSANDS}|{_NUMBER}))\s*(?P<unit>[^\W\d_]*)",
    re.I,
)
_LENGTH_AT_END = re.compile(rf"(?<![\d.])(?P<number>[-+]?{_NUMBER})\s*(?P<unit>[mcµun]?m|[MC]M)\b(?!/)")
_SPLIT_DECIMAL = re.compile(r"(?:\dp|\bx_?\d+_)$")  # before the 5 of 0p5mm or x0_5mm, which may be a half
_READING_AT_END = re.compile(r"[_ ]([mµu]?V|dB[A-Za-z]{0,3})$")  # units that no channel has for a name
# Units that pint lacks: levels, arbitrary units, whatever starts with a unit's sign, and a meter's readings.
_OTHER_UNIT = re.compile(r"(?i)dB|decibel|arb|[%°µ]|([mu]?[VAg] ?(DC|AC|pp|pk|rms)?|LSB|ADC|a\.? ?u\.?)$")
_NUMBER_OF = re.compile(r"(?<=\w)[ _]*(?:#|\b(?:no|nr|number|index)\b\.?)$", re.I)  # as in "Sample No."
_ANY_CASE = re.compile(r"[MmCcUuµ]?[MmSs](/[Ss].*)?|NS|M?G|Sec|SEC")  # MS is never megasiemens in a record
_BEFORE_AN_AXIS = ("pos", "position", "coordinate", "coord")  # as in "position y"


class Place(NamedTuple):
    """Where or when a column was taken. `axis` is "time", "x", or empty. `number` is as it was typed."""

    number: str
    axis: str
    unit: str

    @classmethod
    def at(cls, x: float, unit: str) -> "Place":
        return cls(f"{x:.15e}", "x", unit)


class Label(NamedTuple):
    """A name, taken apart. `family`, `named` and `quantity` ask for more and more evidence of what it holds.

    text      family        named         quantity      signal
    acc 2     acceleration
    f (Hz)    force         force
    u (mm)    displacement  displacement  displacement  displacement
    p (g)                                               acceleration
    """

    text: str = ""
    named: str = ""
    unit: str = ""
    place: Place | None = None

    @property
    def quantity(self) -> str:
        """Return the quantity that the name suggests, if the unit allows it."""
        if self.named in AXES and _NAMES.get(self.unit.lower().removesuffix("s")) == "counter":
            return "counter"
        if not self.named or not is_unit(self.unit) or is_like(self.unit, _QUANTITIES[self.named][0]):
            return self.named
        # A sensor's volts or counts are as good as its metres: the models are linear.
        is_reading = is_like(self.unit, "V") or is_like(self.unit, "1")
        return self.named if self.named in SIGNALS and is_reading else ""

    @property
    def signal(self) -> str:
        """Return the kind of wave that the name or else the unit stands for, if any."""
        if self.quantity in SIGNALS:
            return self.quantity
        by_unit = next((name for name in SIGNALS if is_like(self.unit, _QUANTITIES[name][0])), "")
        is_ratio = re.search("[/%]|strain|ppm|^[uµ][eε]", self.unit)  # counts have no dimension either
        return by_unit if by_unit != "strain" or is_ratio else ""

    @property
    def family(self) -> str:
        return self.named or self.spelled_out

    @property
    def spelled_out(self) -> str:
        """Return the quantity that the first word names, as in "acc 2". A mere letter says nothing."""
        word = re.match(r"[a-z]{2,}", self.text.lower())
        return _NAMES.get(word[0], "") if word else ""

    @property
    def stem(self) -> str:
        """Return the text without its digits, which is the same for "Time 1 (s)" and "Time 2 (s)"."""
        return re.sub(r"\d", "", self.text)

    def matches(self, name: str) -> bool:
        """Return whether the setting `variable` means this one: by its text, its first words or its quantity."""
        return name == self.signal or bool(re.match(rf"{re.escape(name)}(?![^\W\d_])", self.text, re.I))


def label_of(text: str, unit: str = "") -> Label:
    """Return the label of a name such as "Time (s)", "x [mm]", "u/nm", "time_us", "time s" or "u (m) @ t=0.5"."""
    text = text.strip("#%'\" \t\ufeff\xa0")
    place, name = _place_in(_tidy(text))
    if inside := _BRACKETS.search(name):
        brackets = _BRACKETS.findall(name)
        name = name[: inside.start()]
        # An axis may have a unit that nobody knows, but a sensor's bracket may be a remark, as in "S3 (top)".
        unknown = inside[1] if label_of(name).named in AXES else ""
        unit = unit or next(filter(_may_be_a_unit, brackets), unknown)
    elif "/" in name and name.partition("/")[0].strip().lower().replace("_", " ") in _NAMES:
        name, unit = name.partition("/")[0], unit or name.partition("/")[2]
    elif reading := _READING_AT_END.search(name):
        name, unit = name[: reading.start()], unit or reading[1]
    if _NAMES.get(_NUMBER_OF.sub("", name.strip()).lower()) == "counter":
        name = "count"
    words = name.removeprefix("_coord_").replace("_", " ").split()
    for count in range(len(words), 0, -1):
        named = _NAMES.get(" ".join(words[:count]).lower(), "")
        rest = words[count:]
        suffix = "/".join(word for word in rest if word not in ("in", "per")) or " ".join(rest)
        # A suffix that does not fit is part of a channel's name, as in "Position A", but not in T_degC or force_N.
        if named and (not suffix or is_unit(suffix)):
            label = Label(text, named, unit_of(unit or suffix), place)
            if unit or label.quantity or named in ("time", "force"):
                return label
    return Label(text, "", unit_of(unit), place)


def _may_be_a_unit(text: str) -> bool:
    """Return whether a text is a unit, or a misspelling such as "KPA" or "g's", which must not pass for a remark."""
    word = text.removesuffix("'s")
    spellings = (text, word, word.lower(), word[:1] + word[1:].title(), word[:1].lower() + word[1:].title())
    return any(map(_is_a_unit, spellings))


def _is_a_unit(text: str) -> bool:
    """Return whether a bracket holds a unit, though perhaps one that cannot be converted, such as "mm/sek"."""
    numerator = text.partition("/")[0].strip()
    return is_unit(unit_of(text)) or is_unit(unit_of(numerator)) or bool(_OTHER_UNIT.match(numerator))


def scan_axis(label: Label) -> str:
    """Return which of a scan's axes "time", "y" and "x" a name stands for, as "y_mm" and "Position Y" do, or ""."""
    if label.quantity not in ("", "x"):
        return "time" if label.quantity == "time" else ""
    words = re.findall(r"[^\s_(\[/]+", label.text.lower())[:2]
    for axis in (axis for axis in ("y", "x") if axis in words):
        if label.quantity == "x" or words[0] in _BEFORE_AN_AXIS or _read_as_x(label, axis).quantity == "x":
            return axis
    return ""


def scan_unit(label: Label) -> str:
    """Return the unit of a scan's x or y. That of "y_mm" is not in its label, since a bar knows no y."""
    axis = scan_axis(label)
    as_x = _read_as_x(label, axis) if axis in ("y", "x") else Label()
    return label.unit or (as_x.unit if as_x.quantity == "x" else "")


def _read_as_x(label: Label, axis: str) -> Label:
    """Return the label of "x" and whatever follows the letter `axis`: that of "x_mm" for "Position Y_mm"."""
    return label_of("x" + label.text[label.text.lower().index(axis) + 1 :])


def unit_of(text: str) -> str:
    unit = _tidy(text).strip(" ()[]#")
    unit = unit.lower() if _ANY_CASE.fullmatch(unit) else unit
    unit = re.sub(r"^([mcµun]?m)s\^?-([12])$", r"\1/s^\2", unit)  # pint would read ms^-2 as milliseconds
    return "" if unit.lower() in ("", "-", "1", "none", "unit", "units") else short_name(unit)


def natural_order(name: str) -> list[str | float]:
    """Return a key that sorts by the numbers in a name: s2 comes before s10, and x0.05 before x0.1."""
    parts = re.split(r"(\d+(?:\.\d+)?)", name)
    return [float(part) if n % 2 else part for n, part in enumerate(parts)]


def _tidy(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text)
    return plain.replace("\N{MINUS SIGN}", "-").replace("\N{GREEK SMALL LETTER MU}", "µ")


def _place_in(text: str) -> tuple[Place | None, str]:
    """Return the place in "0.1", "10 mm", "x=0.1" or "acc_25mm", and the rest. A channel's number is no place."""
    found = _PLACE.search(text) or _LENGTH_AT_END.search(text)
    unit = unit_of(found["unit"]) if found else ""
    by_unit = next((axis for axis in AXES if is_like(unit, _QUANTITIES[axis][0])), "")
    if not found or (unit and not by_unit) or _SPLIT_DECIMAL.search(text[: found.start()]):
        return None, text.partition("@")[0]
    axis = _NAMES.get((found.groupdict().get("axis") or "").lower(), by_unit)
    rest = text[: found.start()] + text[found.end() :]
    return Place(found["number"], axis, unit), rest.partition("@")[0]
