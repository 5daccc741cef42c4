"""What the name of a column or a variable says: the quantity, its unit, and perhaps where it was measured."""

import re
from typing import NamedTuple

from bnor.support.quantities import NUMBER, is_like, is_unit, short_name

SIGNALS = ("displacement", "velocity", "acceleration", "strain")

# Each quantity's names, and a unit of the kind that it must have.
_QUANTITIES = {
    "time": ("s", "time|t|times|timestamp|time stamp|datetime|date time|elapsed|elapsed time|zeit|temps"),
    "x": ("m", "x|position|positions|pos|distance|offset|coordinate|coord|location|arc length"),
    "displacement": (
        "m",
        "displacement|displacements|disp|displ|deflection|u|ux|u x|u1|x displacement|displacement x",
    ),
    "velocity": ("m/s", "velocity|velocities|vel|v|vx|v1|ut|u t"),
    "acceleration": ("m/s^2", "acceleration|accelerations|accel|acc|a|ax|a1|utt|u tt"),
    "strain": ("m/m", "strain|strains|eps|epsilon|exx|e11|le11"),
    "force": ("N/m^3", "force|body force|f|fx"),
}
_NAMES = {name: quantity for quantity, (_, names) in _QUANTITIES.items() for name in names.split("|")}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PLACE = re.compile(
    rf"(?:^|@|\bat\b|(?<![a-z])(?P<axis>t|time|x|pos|position)\s*[=:])\s*(?P<value>{NUMBER})\s*(?P<unit>[^\W\d_]*)",
    re.I,
)
_LENGTH_AT_END = re.compile(rf"(?<![\d.])(?P<value>{NUMBER})\s*(?P<unit>[mcµun]?m)\b(?!/)")


class Label(NamedTuple):
    """`quantity` is empty if the name is unknown, or if the unit rules out what the name suggests."""

    text: str
    quantity: str = ""
    unit: str = ""

    def with_unit(self, unit: str) -> "Label":
        unit = unit.strip().strip("()[]")
        if not unit or unit in ("-", "1"):
            return self
        if unit == "S":  # a header in capitals, not siemens
            unit = "s"
        fits = not self.quantity or is_like(unit, _QUANTITIES[self.quantity][0]) or not is_unit(unit)
        # A sensor's volts are as good as its metres: the models are linear.
        fits = fits or (self.quantity in SIGNALS and (is_like(unit, "V") or is_like(unit, "1")))
        return Label(self.text, self.quantity if fits else "", short_name(unit))

    def answers_to(self, name: str) -> bool:
        """Whether the setting `variable` means this one: by its whole text, its first words or its quantity."""
        return name == self.quantity or bool(re.match(rf"{re.escape(name)}(?![^\W\d_])", self.text, re.I))

    @property
    def signal(self) -> str:
        """The signal that the name or else the unit stands for, if any."""
        by_unit = (name for name in SIGNALS if self.unit and is_like(self.unit, _QUANTITIES[name][0]))
        return self.quantity if self.quantity in SIGNALS else next(by_unit, "")


def label_of(text: str, unit: str = "") -> Label:
    """From "Time (s)", "x [mm]", "u/nm", "time_us" or "time s"."""
    text = text.strip("#%'\" \t\ufeff\xa0")
    bare = text.split("@")[0]
    if inside := _BRACKETS.search(bare):
        bare, unit = bare[: inside.start()], unit or inside[1]
    elif "/" in bare and _plain(bare.split("/")[0]) in _NAMES:
        bare, unit = bare.split("/")[0], unit or bare.split("/", 1)[1]
    words = bare.removeprefix("_coord_").replace("_", " ").split()
    for count in range(len(words), 0, -1):
        suffix = "/".join(word for word in words[count:] if word not in ("in", "per")) or " ".join(
            words[count:]
        )
        if (name := _plain(" ".join(words[:count]))) in _NAMES and (not suffix or is_unit(suffix)):
            return Label(text, _NAMES[name]).with_unit(unit or suffix)
    return Label(text).with_unit(unit)


def _plain(name: str) -> str:
    return " ".join(name.replace("_", " ").lower().split())


class Place(NamedTuple):
    """Where or when a column of a wide table was taken. `axis` is "time", "x", or empty if it does not say."""

    value: float
    axis: str
    unit: str


def place_of(text: str) -> Place | None:
    """From "0.1", "10 mm", "x=0.1", "u (m) @ t=0.5" or "acc_25mm". A channel's number is no place."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", text.strip("#%'\" \t")).replace("\N{MINUS SIGN}", "-")
    found = _PLACE.search(text) or _LENGTH_AT_END.search(text)
    if not found or (found["unit"] and not (is_like(found["unit"], "m") or is_like(found["unit"], "s"))):
        return None
    axis = _NAMES.get((found.groupdict().get("axis") or "").lower(), "")
    by_unit = found["unit"] and ("time" if is_like(found["unit"], "s") else "x")
    return Place(float(found["value"]), axis or by_unit, short_name(found["unit"]))
