"""The keys of a problem file. What the values may be is for the problem's constructors to say."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ValidationError, model_validator

from ...model.errors import InputError
from . import values

Real = Annotated[float, BeforeValidator(values.to_real)]
Reals = Annotated[list[float], BeforeValidator(values.to_reals)]
Whole = Annotated[int, BeforeValidator(values.to_whole)]
Number = Annotated[complex, BeforeValidator(values.to_complex)]
Pair = Annotated[tuple[float, float], BeforeValidator(values.to_pair)]
Flag = Annotated[bool, BeforeValidator(values.to_flag)]

KINDS = ("cloaking", "absorption", "extinction", "scattering", "ldos")
SHAPES = ("disk", "ellipse", "rectangle", "polygon", "mask")
_UNKNOWN = "unknown key"


def _choice(*choices: str) -> BeforeValidator:
    return BeforeValidator(values.one_of(*choices))


class UnknownKeyError(InputError):
    """A key that nothing reads."""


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
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            first = min(error.errors(), key=lambda problem: _UNKNOWN not in problem["msg"])
        path = [str(part + 1 if isinstance(part, int) else part) for part in first["loc"]]
        if path[:2] == ["object", "1"] and not isinstance(table["object"], list):
            del path[1]
        where = ".".join(filter(None, [place, *path]))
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
    plasma: Real
    damping: Real
    background: Real = 1.0


class LorentzTable(DrudeTable):
    resonance: Real


class BodyTable(Table):
    shape: Annotated[str, _choice(*SHAPES)]
    center: Pair | None = None
    radius: Real | None = None
    radii: Pair | None = None
    rotation: Real | None = None
    size: Pair | None = None
    vertices: list[Pair] | None = None
    file: str | None = None
    cells: list[str] | None = None
    chi: Number | None = None
    permittivity: Number | None = None
    index: Number | None = None
    drude: DrudeTable | None = None
    lorentz: LorentzTable | None = None


class SolverTable(Table):
    """The keys of `[bound]` that apply to every kind of input."""

    tolerance: Real = 1e-4
    method: Annotated[str, _choice("auto", "dense", "sparse", "adaptive")] = "auto"
    symmetry: Flag = True


class BoundTable(SolverTable):
    constraints: Annotated[str | int, BeforeValidator(values.to_constraints)] = "pixel"
    cross: Flag = True
    fill: Annotated[str, _choice("binary", "grey")] = "binary"
    formulation: Annotated[str, _choice("auto", "dense", "sparse")] = "auto"


Item = TypeVar("Item")
OneOrMany = Annotated[list[Item], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]


class SearchTable(Table):
    starts: OneOrMany[str] | None = None
    seed: Whole = 0
    evaluations: Whole = 1000
    min_feature: Real | None = None


class ProblemTable(Table):
    kind: Annotated[str, _choice(*KINDS)] = "cloaking"
    resolution: Real
    bandwidth: Real = 0.0
    wavelength: Real = 1.0
    average: Annotated[str, _choice("lorentzian", "complex-frequency")] = "lorentzian"
    angles: Reals = [0.0]
    weights: Reals | None = None
    source: Pair | None = None
    object: OneOrMany[BodyTable] = []
    design: BodyTable
    bound: BoundTable = BoundTable.model_construct()
    search: SearchTable = SearchTable.model_construct()
    sweep: dict[str, Any] = {}


_HOMES: dict[str, type[Table]] = {
    "at the top of the file, above the first [table]": ProblemTable,
    "under [bound], for a photonic problem": BoundTable,
    "under [search]": SearchTable,
    "under [object] or [design]": BodyTable,
}
