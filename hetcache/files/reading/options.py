"""The keys that say how to read a file. Scenario files and `inspect` share them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, field_validator

Column = StrictStr | StrictInt
Value = StrictStr | bool | int | float
Conditions = dict[str, Value | list[Value]]

_WHERE = "Keep rows whose column has this value, or one of a list; * is any text, !x all but x."


class TableOptions(BaseModel):
    """What any table may leave open. Each key is worked out from the file when it is None."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: str | None = Field(None, description="The text's encoding, such as cp1250.")
    separator: Annotated[str, Field(min_length=1)] | None = Field(
        None, description="What parts the columns: its characters, or tab, space or none."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, '.' or ','. The other one groups thousands."
    )
    header: Annotated[int, Field(ge=0)] | None = Field(
        None, description="The line that names the columns, or 0 if none does."
    )
    totals: bool | None = Field(None, description="Whether the table ends in a row of totals.")
    sheet: Column | None = Field(
        None, description="A workbook's sheet (name, or number from 1), or a JSON file's key."
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("ascii" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError("it is not a text encoding; try utf-8, cp1252 or cp1250") from None
        return name


class RequestOptions(TableOptions):
    """How to read a request log or a count table."""

    where: Conditions | None = Field(None, description=_WHERE)
    item: Column | None = Field(
        None, description="The column of file ids: its name, or its number from 1."
    )
    count: Column | None = Field(
        None, description="The column of request counts, or 0 if each row is one request."
    )
    time: Column | None = Field(
        None, description="The column of request times, or 0 to keep the lines' order."
    )
    size: Column | None = Field(
        None, description="The column of each file's bytes, which is `bytes` in any web log."
    )
    date_format: str | None = Field(
        None, description="How times are spelt: day-first, month-first, or like %d/%m/%Y %H:%M."
    )
    combine: Literal["sum", "latest"] | None = Field(
        None, description="For a count table with several rows for one id: sum or latest."
    )


def _column(holding: str) -> Any:
    return Field(None, description=f"The column of {holding}: its name, or its number from 1.")


class PlaceOptions(TableOptions):
    """How to read a table of places."""

    where: Conditions | None = Field(None, description=_WHERE)
    x: Column | None = _column("longitudes or eastings")
    y: Column | None = _column("latitudes or northings")
    coordinates: Column | None = _column("both coordinates, as a pair, WKT or GeoJSON")
    order: Literal["lat,lon", "lon,lat"] | None = Field(
        None, description='Which comes first in one column: "lat,lon" or "lon,lat".'
    )
    id: Column | None = Field(
        None, description="The column of station ids, or 0 to number the stations."
    )
    crs: StrictStr | StrictInt | None = Field(
        None, description="The coordinates' system, such as EPSG:2154, or local for plain metres."
    )


class SiteOptions(PlaceOptions):
    """How to read a site list."""

    merge_m: Annotated[float, Field(strict=True, ge=0, le=10_000)] | None = Field(
        None, description="Rows within this many metres, up to 10,000, are one station."
    )
    azimuth: Column | None = _column("sectors' bearings, in degrees clockwise from north")
    height: Column | None = _column("antennas' heights")
    tilt: Column | None = _column("tilts, in degrees downwards")
    power: Column | None = _column("transmit powers")
    power_unit: Literal["dBm", "dBW", "W"] | None = Field(
        None, description='The unit of `power`: "dBm", "dBW" or "W".'
    )
    cache: Column | None = _column("each station's own capacity, in its tier's unit")
    rules: Literal[1, 2] | None = Field(
        None, description="1 reads the stations as release 0.1 did; 2 is the default."
    )

    @field_validator("power_unit", mode="before")
    @classmethod
    def _any_case(cls, unit: object) -> object:
        spellings = {"dbm": "dBm", "dbw": "dBW", "w": "W", "watt": "W", "watts": "W"}
        return spellings.get(str(unit).lower(), unit)


class ShapeOptions(PlaceOptions):
    """How to read a file that may hold polygons."""


class PopulationOptions(ShapeOptions):
    """How to read where people are."""

    weight: Column | None = Field(
        None, description="The column of each place's people, or 0 if all weigh the same."
    )
    spread_m: Annotated[float, Field(strict=True, ge=0, le=100_000)] | None = Field(
        None, description="Users stand within this many metres of a point, up to 100,000."
    )
