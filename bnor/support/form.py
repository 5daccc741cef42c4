"""The stored form of a dataclass: from its fields to a dataset's variables and attributes, and back."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, Generic, TypeVar, get_origin, get_type_hints

import numpy as np
import xarray as xr

from bnor.support.checks import Check, checks_from_json, checks_to_json
from bnor.support.netcdf import labelled, with_units
from bnor.support.units import Units

Kind = TypeVar("Kind")


class Form(Generic[Kind]):
    """A field that is itself a dataclass is stored by its own fields. One that is None or () is left out.

    Args:
        kind: The dataclass.
        names: The stored names of those fields that have another, such as {"spectra.offset": "constant"}.
        apart: The fields that the caller stores, and hands back to `restore`.
        **variables: By stored name, the dimensions and the long name of each field that becomes a variable.
            A last dimension `part` holds a complex number's two parts. All other fields become attributes.
    """

    def __init__(
        self,
        kind: type[Kind],
        /,
        *,
        names: Mapping[str, str] | None = None,
        apart: Collection[str] = (),
        **variables: tuple[str, str],
    ) -> None:
        self._kind = kind
        self._names = names or {}
        self._apart = apart
        self._variables = variables
        if unknown := variables.keys() - set(self._stored_names(kind)):
            raise ValueError(f"{kind.__name__} has no field to store as {', '.join(sorted(unknown))}")

    def dataset(self, instance: Kind) -> xr.Dataset:
        values: dict[str, Any] = {}
        for name, value in self._flattened(instance):
            if name in values and not np.array_equal(values[name], value):
                raise ValueError(f"two fields that differ are both stored as {name}; rename one in `names`")
            values[name] = value
        units = values.pop("units", None)
        arrays = {}
        for name, (dims, long_name) in self._variables.items():
            if (array := values.pop(name, None)) is not None:
                stored = np.stack([array.real, array.imag], axis=-1) if "part" in dims.split() else array
                arrays[name] = (dims, stored, long_name)
        dataset = labelled({name: _as_attribute(value) for name, value in values.items()}, **arrays)
        return with_units(dataset, units) if units else dataset

    def restore(self, dataset: xr.Dataset, **apart: Any) -> Kind:
        return self._kind(**dict(self._restored_fields(self._kind, dataset)), **apart)

    def _fields(self, kind: type, within: str) -> Iterator[tuple[str, Any, str]]:
        """Each stored field's name, its type and its stored name."""
        for field, hint in get_type_hints(kind).items():
            if field in _field_names(kind) and within + field not in self._apart:
                yield field, hint, self._names.get(within + field, field)

    def _stored_names(self, kind: type, within: str = "") -> Iterator[str]:
        for field, hint, name in self._fields(kind, within):
            yield from self._stored_names(hint, f"{within}{field}.") if _field_names(hint) else [name]

    def _flattened(self, instance: Any, within: str = "") -> Iterator[tuple[str, Any]]:
        for field, hint, name in self._fields(type(instance), within):
            value = getattr(instance, field)
            if _field_names(hint):
                yield from self._flattened(value, f"{within}{field}.")
            elif value is not None and not (isinstance(value, tuple) and not value):
                yield name, value

    def _restored_fields(
        self, kind: type, dataset: xr.Dataset, within: str = ""
    ) -> Iterator[tuple[str, Any]]:
        for field, hint, name in self._fields(kind, within):
            if hint is Units:
                yield field, Units.of(dataset.attrs)
            elif _field_names(hint):
                yield field, hint(**dict(self._restored_fields(hint, dataset, f"{within}{field}.")))
            elif name in self._variables and name in dataset.variables:
                yield field, _as_field(hint, _joined_parts(dataset[name]))
            elif name in dataset.attrs:
                yield field, _as_field(hint, dataset.attrs[name])


def as_attributes(instance: Any) -> dict[str, Any]:
    return Form(type(instance)).dataset(instance).attrs


def _field_names(kind: Any) -> Collection[str]:
    """Of a dataclass or a named tuple. Units have a stored form of their own."""
    if is_dataclass(kind):
        return [field.name for field in fields(kind)]
    return () if kind is Units else getattr(kind, "_fields", ())


def _as_attribute(value: Any) -> Any:
    if isinstance(value, dict):
        return checks_to_json(value)
    return int(value) if isinstance(value, bool) else value  # netCDF has no flags


def _joined_parts(variable: xr.DataArray) -> Any:
    values = variable.values
    return values[..., 0] + 1j * values[..., 1] if "part" in variable.dims else values


def _as_field(hint: Any, stored: Any) -> Any:
    if hint == dict[str, Check]:
        return checks_from_json(stored)
    if get_origin(hint) is tuple:
        return tuple(np.ravel(stored).tolist())
    if np.ndim(stored):
        return stored
    return bool(stored) if hint is bool else np.asarray(stored).item()
