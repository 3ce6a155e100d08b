"""The keys of a problem file. What the values may be is for the problem's constructors to say."""

from collections.abc import Iterator
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ValidationError, create_model, model_validator

from ...model.errors import InputError
from . import values

Real = Annotated[float, BeforeValidator(values.to_real)]
Reals = Annotated[list[float], BeforeValidator(values.to_reals)]
Whole = Annotated[int, BeforeValidator(values.to_whole)]
Rate = Annotated[float | str, BeforeValidator(values.to_rate)]
Tensor = Annotated[Any, BeforeValidator(values.to_tensor)]
Pair = Annotated[tuple[float, float], BeforeValidator(values.to_pair)]
Flag = Annotated[bool, BeforeValidator(values.to_flag)]
# The validation's context is the unit of the file's lengths.
Length = Annotated[float, BeforeValidator(lambda v, info: values.to_length(v, info.context))]
Lengths = Annotated[Any, BeforeValidator(lambda v, info: values.to_lengths(v, info.context))]
Item = TypeVar("Item")
OneOrMany = Annotated[list[Item], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]

KINDS = (
    "cloaking",
    "absorption",
    "extinction",
    "scattering",
    "ldos",
    "diffraction",
    "transmission",
)
_PLANAR = ("disk", "annulus", "ellipse", "rectangle", "polygon", "mask")
SHAPES = (*_PLANAR, "sphere", "box", "cylinder", "voxels")
_UNKNOWN = "unknown key"


def _choice(*choices: str) -> BeforeValidator:
    return BeforeValidator(values.one_of(*choices))


class UnknownKeyError(InputError):
    """A key that nothing reads."""


def _path_as_typed(node: Any, location: tuple[int | str, ...]) -> Iterator[str]:
    """Items count from 1, and a table that stood alone where a list may stand has no number."""
    for part in location:
        if isinstance(part, str):
            yield part
            node = node.get(part) if isinstance(node, dict) else None
        elif isinstance(node, list):
            yield str(part + 1)
            node = node[part]


class Table(BaseModel):
    """A table that ignores no key."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError(f"expected a table of keys, not {table!r:.60}")
        for key in table.keys() - cls.model_fields.keys():
            homes = [name for name, other in _HOMES.items() if key in other.model_fields]
            hint = f"it belongs {homes[0]}" if homes else values.suggestion(key, cls.model_fields)
            raise ValueError(f"{_UNKNOWN} {key!r}; {hint}")
        return table

    @classmethod
    def read(cls, table: Any, place: str = "") -> Self:
        """The checked table, or an error of one line."""
        unit = values.unit_of(table.get("wavelength")) if isinstance(table, dict) else None
        try:
            return cls.model_validate(table, context=unit)
        except ValidationError as error:
            first = min(error.errors(), key=lambda problem: _UNKNOWN not in problem["msg"])
        where = ".".join(filter(None, [place, *_path_as_typed(table, first["loc"])]))
        if first["type"] == "missing":
            raise InputError(f"{where} is missing")
        message = first["msg"].removeprefix("Value error, ")
        kind = UnknownKeyError if message.startswith(_UNKNOWN) else InputError
        raise kind(f"{where}: {message}" if where else message)

    def given(self, *leave_out: str) -> dict[str, Any]:
        """The keys that were set, and their values."""
        names = (name for name in type(self).model_fields if name in self.model_fields_set)
        return {name: getattr(self, name) for name in names if name not in leave_out}


class DrudeTable(Table):
    plasma: Rate
    damping: Rate
    background: Real = 1.0
    strength: Real = 1.0


class LorentzTable(DrudeTable):
    resonance: Rate


class CurveTable(Table):
    """n or k against micrometres: samples, or a formula of refractiveindex.info."""

    wavelengths: list[float] | None = None
    values: list[float] | None = None
    formula: Whole | None = None
    coefficients: list[float] | None = None
    span: Pair | None = None


class FitTable(Table):
    wavelength: Real
    bandwidth: Real
    error: Real
    lorentz: list[LorentzTable]


class MeasuredTable(Table):
    """A measured material as it is saved, so that it needs neither its file nor a new fit."""

    name: str
    n: CurveTable
    k: CurveTable | None = None
    fits: list[FitTable] = []


def _named_material(value: Any) -> Any:
    return {"material": value} if isinstance(value, str) else value


def _name_or_axes(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError(
            'expected a file, a name in the database, "pec", or three of those in brackets, '
            f"not {value!r:.60}; a number goes under chi, permittivity or index"
        )
    return [MaterialTable.read(_named_material(item)) for item in value]


class MaterialTable(Table):
    chi: Tensor = None
    permittivity: Tensor = None
    index: Tensor = None
    material: Annotated[Any, BeforeValidator(_name_or_axes)] = None
    drude: OneOrMany[DrudeTable] | None = None
    lorentz: OneOrMany[LorentzTable] | None = None
    measured: MeasuredTable | None = None


class BodyTable(MaterialTable):
    shape: Annotated[str, _choice(*SHAPES)]
    center: Lengths | None = None
    radius: Length | None = None
    inner_radius: Length | None = None
    outer_radius: Length | None = None
    radii: Lengths | None = None
    rotation: Real | None = None
    size: Lengths | None = None
    height: Length | None = None
    axis: Annotated[str, _choice("x", "y", "z")] | None = None
    vertices: list[Lengths] | None = None
    file: str | None = None
    cells: list[Any] | None = None


_ENDS: dict[str, Any] = dict.fromkeys(("from", "to"), (Length | None, None))  # one is a keyword
LayerTable: Any = create_model("LayerTable", __base__=MaterialTable, **_ENDS)


class PortTable(MaterialTable):
    side: Annotated[str, _choice("left", "right", "top", "bottom")]
    width: Length
    mode: Whole = 0
    center: Length | None = None


class SolverTable(Table):
    """The keys of `[bound]` that apply to every kind of input."""

    tolerance: Real = 1e-4
    method: Annotated[str, _choice("auto", "dense", "sparse", "adaptive", "cliques")] = "auto"
    symmetry: Flag = True
    tighten: Flag = False
    check: Flag = True


class BoundTable(SolverTable):
    constraints: Annotated[str | int, BeforeValidator(values.to_constraints)] = "pixel"
    cross: Flag = True
    fill: Annotated[str, _choice("binary", "grey", "any")] = "binary"
    formulation: Annotated[str, _choice("auto", "dense", "sparse")] = "auto"


class SearchTable(Table):
    starts: OneOrMany[str] | None = None
    seed: Whole = 0
    evaluations: Whole = 1000
    min_feature: Length | None = None


def _medium(value: Any) -> Any:
    if not isinstance(value, dict | str):
        raise ValueError(f"say what {value!r:.60} is, as in medium = {{ index = 1.33 }}")
    return _named_material(value)


class ProblemTable(Table):
    kind: Annotated[str, _choice(*KINDS)] = "cloaking"
    resolution: Real | None = None
    pixel: Length | None = None
    period: Length | None = None
    bandwidth: Real = 0.0
    wavelength: Annotated[float | str, BeforeValidator(values.to_wavelength)] = 1.0
    model: Annotated[str, _choice("lattice", "resolved")] | None = None
    subcells: Whole | None = None
    polarization: Annotated[Any, BeforeValidator(values.to_polarization)] = None
    medium: Annotated[MaterialTable, BeforeValidator(_medium)] | None = None
    relative: Flag | None = None
    average: Annotated[str, _choice("lorentzian", "complex-frequency")] = "lorentzian"
    angles: Annotated[list[float] | str, BeforeValidator(values.to_angles)] = [0.0]
    directions: Annotated[Any, BeforeValidator(values.to_directions)] = None
    weights: Reals | None = None
    over_angles: Annotated[str, _choice("mean", "worst")] = "mean"
    source: Lengths | None = None
    orientation: Annotated[Any, BeforeValidator(values.to_orientation)] = None
    order: Whole | None = None
    side: Annotated[str, _choice("transmitted", "reflected")] = "transmitted"
    wavelengths: OneOrMany[Length] | None = None
    input: PortTable | None = None
    output: PortTable | None = None
    layer: OneOrMany[LayerTable] = []
    object: OneOrMany[BodyTable] = []
    design: BodyTable
    bound: BoundTable = BoundTable.model_construct()
    search: SearchTable = SearchTable.model_construct()
    sweep: dict[str, Any] = {}

    @classmethod
    def read(cls, table: Any, place: str = "") -> Self:
        """The checked table. Without a `wavelength`, the first of the `wavelengths` is it."""
        if isinstance(table, dict) and (listed := table.get("wavelengths")):
            table = {"wavelength": listed[0] if isinstance(listed, list) else listed} | table
        own = super().read(table, place)
        if own.resolution is None and own.pixel is None:
            raise InputError("resolution is missing, or in its place pixel")
        return own


_HOMES: dict[str, type[Table]] = {
    "at the top of the file, above the first [table]": ProblemTable,
    "under [bound], for a photonic problem": BoundTable,
    "under [search]": SearchTable,
    "under [object] or [design]": BodyTable,
    "under [[layer]]": LayerTable,
    "under [input] or [output]": PortTable,
}
