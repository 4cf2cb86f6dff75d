"""Reading a far field in whichever format its file has."""

from collections.abc import Callable
from pathlib import Path

from qbeam.files.atomic import StrPath
from qbeam.files.readers.fields.cst import read_cst_field
from qbeam.files.readers.fields.ffd import read_ffd
from qbeam.files.readers.fields.ffe import read_ffe
from qbeam.files.readers.fields.ffs import read_ffs
from qbeam.files.readers.fields.samples import Samples
from qbeam.files.readers.fields.table import read_field_table
from qbeam.files.tables.formats import Format
from qbeam.files.tables.source import Source

READERS: dict[Format, Callable[[str, str], Samples]] = {
    Format.FFD: read_ffd,
    Format.FFS: read_ffs,
    Format.FFE: read_ffe,
    Format.CST_FIELD: read_cst_field,
}
# A file whose start is damaged is not recognised, and its own reader says best what is wrong.
SUFFIXES = {".ffd": Format.FFD, ".ffs": Format.FFS, ".ffe": Format.FFE}


def read_far_field(path: StrPath) -> Samples:
    """The samples in a simulator's file, or in a table."""
    source = Source.read(path)
    if (found := source.format or SUFFIXES.get(Path(path).suffix.lower())) is None:
        return read_field_table(source)
    if found not in READERS:
        raise found.refusal(source.name, "a pattern that qbeam reads")
    return READERS[found](source.text, source.name)
