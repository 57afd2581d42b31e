"""Writes gains in each format, as its usual program would."""

import h5py
import numpy as np
import openpyxl
import scipy.io
import scipy.sparse

# Not symmetric, so that a swap of the axes shows, and with a link that has no gain.
GAINS = np.array(
    [
        [4.0, 0.25, 0.125, 0.5],
        [0.75, 3.0, 0.0, 0.375],
        [0.0625, 0.625, 5.0, 0.875],
        [1.25, 0.1875, 1.5, 6.0],
    ]
)
STACK = np.array([GAINS * factor + np.eye(4) for factor in (1, 2, 3, 5, 8)])


def matlab(path, **variables):
    scipy.io.savemat(path, variables)


def matlab_compressed(path, **variables):
    scipy.io.savemat(path, variables, do_compression=True)


def matlab_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store_73(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _store_73(group, name, value):
    kind = "double"
    if scipy.sparse.issparse(value):
        item, columns = group.create_group(name), value.tocsc()
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["data"] = columns.data
        item["ir"], item["jc"] = columns.indices.astype("u8"), columns.indptr.astype("u8")
    elif isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, member in value.items():
            _store_73(item, field, member)
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
    elif (stored := np.atleast_2d(value).T).dtype == object:
        cells = group.file.require_group("#refs#")
        links = [[_store_73(cells, f"{name}{i}", cell).ref] for i, cell in enumerate(value)]
        item, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
    else:
        if stored.dtype.kind == "c":
            stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
        item = group.create_dataset(name, data=stored)
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file[f"run/{name}"] = value


def npz(path, **variables):
    np.savez_compressed(path, **variables)


def npy(path, **variables):
    np.save(path, *variables.values())


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows.tolist() if isinstance(rows, np.ndarray) else rows:
            sheet.append(row)
    book.save(path)


def delimited(delimiter):
    return lambda path, **variables: np.savetxt(path, *variables.values(), delimiter=delimiter)


def cell_array(matrices):
    cells = np.empty(len(matrices), dtype=object)
    cells[:] = list(matrices)
    return cells


MATLAB = {"v5.mat": matlab, "v7.mat": matlab_compressed, "v73.mat": matlab_73}
WORKSPACES = MATLAB | {"data.h5": hdf5, "data.npz": npz}
BINARY = WORKSPACES | {"data.npy": npy}
ALL = BINARY | {
    "data.xlsx": workbook,
    "data.csv": delimited(","),
    "data.tsv": delimited("\t"),
    "data.txt": delimited(" "),
}


def write(folder, name, **variables):
    ALL[name](folder / name, **variables)
    return folder / name
