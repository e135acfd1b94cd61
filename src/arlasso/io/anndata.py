"""AnnData's .h5ad files, read in pieces with h5py.

It follows anndata's on-disk specification, and also the layouts from before its version 0.8.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from arlasso.arrays import Ints
from arlasso.errors import InputError, examples, quoted, suggestion
from arlasso.io.text import require_file

VALUES_AT_ONCE = 2**22
# A matrix is judged by this many values, from each of this many places.
SAMPLED_VALUES, SAMPLED_PLACES = 20_000, 10
DAMAGE = (OSError, KeyError, ValueError, IndexError, TypeError, RuntimeError, AttributeError)


class Matrix:
    """Cells by genes: dense, or compressed by row (CSR) or by column (CSC)."""

    def __init__(self, stored: Any) -> None:
        self._stored, about = stored, stored.attrs
        if isinstance(stored, h5py.Dataset):
            self.layout, shape = "dense", stored.shape
        else:
            self.layout = _text(about.get("encoding-type", about.get("h5sparse_format")))[:3]
            shape = about.get("shape", about.get("h5sparse_shape"))
        if self.layout not in ("dense", "csr", "csc") or len(shape) != 2:
            raise ValueError(f"{stored.name} is not a matrix")
        self.cells, self.genes = map(int, shape)

    def sample(self) -> np.ndarray:
        """Some of the values that are not 0."""
        values = self._stored if self.layout == "dense" else self._stored["data"]
        size = max(SAMPLED_VALUES // self.genes, 1) if self.layout == "dense" else SAMPLED_VALUES
        starts = np.unique(np.linspace(0, max(len(values) - size, 0), SAMPLED_PLACES).astype(int))
        seen = np.concatenate([values[start : start + size].ravel() for start in starts])
        return seen[seen != 0].astype(np.float64)

    def blocks(self) -> Iterator[tuple[slice, slice, Any]]:
        """As sparse arrays: runs of cells with all genes, or for CSC of genes with all cells."""
        everything = slice(None)
        if self.layout == "dense":
            rows, chunk = max(VALUES_AT_ONCE // self.genes, 1), (self._stored.chunks or (1,))[0]
            # A compressed chunk is unpacked whole, so it should be read only once.
            rows = max(rows // chunk, 1) * chunk if chunk <= 8 * rows else 8 * rows
            for start in range(0, self.cells, rows):
                dense = self._stored[start : start + rows]
                wide = dense.astype(np.float32) if dense.dtype == np.float16 else dense
                yield slice(start, start + len(dense)), everything, sparse.csr_array(wide)
            return
        by_row, ends = self.layout == "csr", self._stored["indptr"][:].astype(np.int64)
        count, width = (self.cells, self.genes) if by_row else (self.genes, self.cells)
        if len(ends) != count + 1 or (np.diff(ends) < 0).any():
            raise ValueError(f"the index of {self._stored.name} does not fit its shape")
        start = 0
        while start < count:
            stop = max(int(np.searchsorted(ends, ends[start] + VALUES_AT_ONCE)) - 1, start + 1)
            data, places = (self._stored[n][ends[start] : ends[stop]] for n in ("data", "indices"))
            parts = data.astype(np.float64), places, ends[start : stop + 1] - ends[start]
            block = sparse.csr_array(parts, shape=(stop - start, width))
            block.check_format()
            own = slice(start, stop)
            yield (own, everything, block) if by_row else (everything, own, block.T)
            start = stop


class CellFile:
    def __init__(self, path: Path, file: Any) -> None:
        self.path, self._file = path, file
        if "obs" not in file or "var" not in file:
            raise InputError(
                f"{path}: this HDF5 file has no `obs` and `var`, so it is not AnnData's. "
                "Write it with anndata's `write_h5ad`."
            )

    def matrices(self) -> dict[str, Matrix]:
        """By the names that `cells.layer` takes. A layer called raw goes by layers/raw."""
        places = {"X": "X", "raw": "raw/X" if "raw/X" in self._file else "raw.X"}
        for name in self._file.get("layers", ()):
            places[f"layers/{name}" if name in places else name] = f"layers/{name}"
        stored = {name: self._file.get(place) for name, place in places.items()}
        return {
            name: Matrix(own)
            for name, own in stored.items()
            if own is not None and own.attrs.get("encoding-type") != "null"
        }

    def genes(self, matrix: str, notes: list[str]) -> list[str]:
        """`raw` may have other genes than the rest."""
        place = "var" if matrix != "raw" else "raw/var" if "raw/var" in self._file else "raw.var"
        frame = self._file[place]
        index = frame.dtype.names[0] if isinstance(frame, h5py.Dataset) else frame.attrs["_index"]
        for column in (_text(index), *(c for c in ("gene_ids", "gene_id") if c in _columns(frame))):
            codes, labels = self._column(frame, column)
            if len(np.unique(codes)) == len(codes) and (codes >= 0).all():
                if column != _text(index):
                    notes.append(f"{self.path.name}: gene names repeat, so {column} gave the IDs.")
                return [labels[code] for code in codes.tolist()]
        codes, labels = self._column(frame, _text(index))
        repeated = [labels[k] for k in np.flatnonzero(np.bincount(codes[codes >= 0]) > 1)]
        raise InputError(
            f"{self.path}: a gene of `{place}` has no name, or a name is repeated "
            f"({examples(repeated)}). Use the genes' IDs as `var_names`."
        )

    def labels(self, column: str, key: str) -> tuple[Ints, list[str]]:
        """Of a column of `obs`: each cell's place among the labels, or -1 if it has none."""
        frame = self._file["obs"]
        if column not in (known := _columns(frame)):
            raise InputError(
                f"{key}: {self.path} has no column {quoted(column)} in `obs`."
                f"{suggestion(column, known)} It has {examples(known, 60)}."
            )
        return self._column(frame, column)

    def _column(self, frame: Any, name: str) -> tuple[Ints, list[str]]:
        stored, missing = frame[name], None
        if isinstance(frame, h5py.Dataset):  # one table of records, before version 0.7
            categories = self._file.get(f"uns/{name}_categories")
        elif isinstance(stored, h5py.Dataset):
            categories = frame.get(f"__categories/{name}")  # before version 0.8
        elif "codes" in stored:
            stored, categories = stored["codes"], stored["categories"]
        else:
            stored, missing, categories = stored["values"], stored["mask"][:], None
        if categories is None:
            values, codes = np.unique(stored[:], return_inverse=True)
        else:
            nullable = isinstance(categories, h5py.Group)
            values = np.atleast_1d((categories["values"] if nullable else categories)[()])
            codes = stored[:].astype(np.int64)
        texts = list(map(_text, values.tolist()))
        labels = sorted(set(texts) - {"", "nan"})
        place = {label: k for k, label in enumerate(labels)}
        codes = np.array([*(place.get(text, -1) for text in texts), -1])[codes.clip(-1)]
        return (codes if missing is None else np.where(missing, -1, codes)), labels


def _columns(frame: Any) -> list[str]:
    if isinstance(frame, h5py.Dataset):
        return list(frame.dtype.names[1:])
    listed = map(_text, np.atleast_1d(frame.attrs.get("column-order", [])).tolist())
    return list(dict.fromkeys([*listed, *(name for name in frame if not name.startswith("_"))]))


def _text(value: Any) -> str:
    """Donors may be numbers, which a missing one turns into floats."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


@contextmanager
def open_cells(path: Path) -> Iterator[CellFile]:
    require_file(path)
    try:
        # A lock fails on some shared file systems, and a reader needs none.
        with h5py.File(path, "r", locking=False) as file:
            yield CellFile(path, file)
    except DAMAGE as error:
        cause = (
            "it is cut off. Copy or download it again" if "truncated" in str(error)
            else "it is not an HDF5 file. Write it with anndata's `write_h5ad`"
            if "signature" in str(error)
            else "it is damaged, or compressed in a way that h5py lacks. Write it again"
        )  # fmt: skip
        raise InputError(f"{path}: {cause}. ({error})") from None
