"""The keys that say how to read a file. Scenario files and `inspect` share them."""

from typing import Annotated, Literal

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
    date_format: str | None = Field(
        None, description="How times are spelt: day-first, month-first, or like %d/%m/%Y %H:%M."
    )
    combine: Literal["sum", "latest"] | None = Field(
        None, description="For a count table with several rows for one id: sum or latest."
    )


class SiteOptions(TableOptions):
    """How to read a site list."""

    where: Conditions | None = Field(None, description=_WHERE)
    x: Column | None = Field(
        None, description="The column of longitudes or eastings: its name, or its number from 1."
    )
    y: Column | None = Field(
        None, description="The column of latitudes or northings: its name, or its number from 1."
    )
    id: Column | None = Field(
        None, description="The column of station ids, or 0 to number the stations."
    )
    crs: StrictStr | StrictInt | None = Field(
        None, description="The coordinates' system, such as EPSG:2154, or local for plain metres."
    )
