"""The stored form of a dataclass: which variable or attribute of a dataset holds each of its fields.

A form spells out every stored name, so a field can be renamed without a change to any file. It refuses a dataclass
whose fields it does not all name, and a dataset that lacks a name which is not marked as optional.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from types import NoneType
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import xarray as xr

from bnor._util.errors import Check, InputError, checks_from_json, checks_to_json
from bnor._util.netcdf import labelled, with_units
from bnor._util.units import Units

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Attribute:
    """A field that is stored as an attribute. An optional one is left out when it is None, () or its default."""

    name: str
    optional: bool = False


@dataclass(frozen=True)
class Variable:
    """A field that is stored as a variable. A last dimension `part` holds a complex number's two parts."""

    name: str
    dims: str
    long_name: str
    optional: bool = False


class InUnits:
    """A field of `Units`, which is stored under the names in `Units.attributes`."""


class ByCaller:
    """A field that the caller stores, and hands back to `Form.restore`."""


class Form(Generic[Kind]):
    """The stored form of the dataclass or named tuple `kind`.

    Each keyword is one of its fields. The value says where that is stored, or is the form of a nested dataclass.
    """

    def __init__(
        self, kind: type[Kind], /, **places: "Attribute | Variable | InUnits | ByCaller | Form[Any]"
    ) -> None:
        self._kind = kind
        self._places = places
        if mismatched := places.keys() ^ _field_names(kind):
            raise ValueError(f"{kind.__name__} and its form differ in {', '.join(sorted(mismatched))}")

    def dataset(self, instance: Kind) -> xr.Dataset:
        """Return the instance as a dataset. Two fields may share a stored name only if they are equal."""
        stored: dict[str, Any] = {}
        attributes = {}
        variables = {}
        units = None
        for place, value in self._values(instance):
            if isinstance(place, InUnits):
                units = value
                continue
            if place.name in stored and not np.array_equal(stored[place.name], value):
                raise ValueError(f"two fields that differ are both stored as {place.name}")
            stored[place.name] = value
            if isinstance(place, Variable):
                variables[place.name] = (place.dims, _as_variable(value, place.dims), place.long_name)
            else:
                attributes[place.name] = _as_attribute(value)
        dataset = labelled(attributes, **variables)
        return with_units(dataset, units) if units else dataset

    def attributes(self, instance: Kind) -> dict[str, Any]:
        """Return the attributes of the instance's dataset, for another dataset to carry."""
        return self.dataset(instance).attrs

    def restore(self, dataset: xr.Dataset, **by_caller: Any) -> Kind:
        """Return the instance that a dataset holds. An optional field that is absent takes its default."""
        types = get_type_hints(self._kind)
        values = dict(by_caller)
        for field, place in self._places.items():
            if isinstance(place, Form):
                values[field] = place.restore(dataset)
            elif isinstance(place, InUnits):
                values[field] = Units.of(dataset.attrs)
            elif not isinstance(place, ByCaller) and (stored := _stored_value(dataset, place)) is not None:
                values[field] = _as_field(types[field], stored)
        return self._kind(**values)

    def _values(self, instance: Kind) -> Iterator[tuple[Attribute | Variable | InUnits, Any]]:
        """Yield each value that is to be stored with its place, those of nested dataclasses included."""
        for field, place in self._places.items():
            value = getattr(instance, field)
            is_empty = value is None or (isinstance(value, tuple) and not value)
            is_usual = isinstance(value, str | float | bool) and value == getattr(self._kind, field, None)
            is_left_out = (
                (is_empty or is_usual) and isinstance(place, Attribute | Variable) and place.optional
            )
            if isinstance(place, Form):
                yield from place._values(value)
            elif not (isinstance(place, ByCaller) or is_left_out):
                yield place, value


def _field_names(kind: Any) -> set[str]:
    return {field.name for field in fields(kind)} if is_dataclass(kind) else set(kind._fields)


def _as_variable(value: Any, dims: str) -> Any:
    return np.stack([value.real, value.imag], axis=-1) if "part" in dims.split() else value


def _as_attribute(value: Any) -> Any:
    if isinstance(value, dict):
        return checks_to_json(value)
    return int(value) if isinstance(value, bool) else value  # netCDF has no flags


def _stored_value(dataset: xr.Dataset, place: Attribute | Variable) -> Any:
    """Return what the dataset holds in this place, or None if the place is optional and empty."""
    if isinstance(place, Attribute) and place.name in dataset.attrs:
        return dataset.attrs[place.name]
    if isinstance(place, Variable) and place.name in dataset.variables:
        values = dataset[place.name].values
        return values[..., 0] + 1j * values[..., 1] if "part" in dataset[place.name].dims else values
    if place.optional:
        return None
    source = dataset.encoding.get("source", "the dataset")
    raise InputError(
        f"{source}: it lacks the {type(place).__name__.lower()} {place.name}, which bnor stores there; "
        "use the file as bnor wrote it, or fit the model again"
    )


def _as_field(hint: Any, stored: Any) -> Any:
    if NoneType in get_args(hint):  # a field that is None is not stored
        hint = get_args(hint)[0]
    if hint == dict[str, Check]:
        return checks_from_json(stored)
    if get_origin(hint) is tuple:
        items = np.atleast_1d(stored).tolist()
        return tuple(map(tuple, items) if np.ndim(stored) == 2 else items)
    if np.ndim(stored):
        return stored
    return bool(stored) if hint is bool else np.asarray(stored).item()
