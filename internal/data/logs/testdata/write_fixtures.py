"""Write one short log in each form that SciPy, NumPy and openpyxl can save.

Run it in this folder. The tests hold the same formulas for t, u and y.
"""

import datetime
from typing import Any

import numpy as np
import openpyxl
from numpy.typing import NDArray
from scipy.io import savemat

k: NDArray[np.int64] = np.arange(16)
t: NDArray[np.float64] = k / 4
u: NDArray[np.float64] = (k // 3 * 5 % 7 - 3).astype(float)
y: NDArray[np.float64] = (k * k % 11 - 4) / 8


def simulink(
    time: NDArray[np.float64], **signals: NDArray[np.float64]
) -> dict[str, Any]:
    """Return a Structure With Time. A label that starts with _ is left empty."""
    entries = np.empty(
        (1, len(signals)), dtype=[("values", "O"), ("dimensions", "O"), ("label", "O")]
    )
    for i, (label, values) in enumerate(signals.items()):
        entries[0, i] = (
            values.reshape(len(values), -1),
            1.0,
            "" if label[0] == "_" else label,
        )
    return {"time": time[:, None], "signals": entries, "blockName": "rig/Scope"}


def write_matlab() -> None:
    plain = {"t": t, "u": u, "y": y}
    savemat("rows.mat", plain)
    savemat(
        "packed.mat",
        {**plain, "title": "run 7", "z": y + 1j},
        do_compression=True,
        oned_as="column",
    )
    savemat("level4.mat", {"title": "run 7", **plain}, format="4")
    savemat(
        "types.mat",
        {
            "time_ms": (k * 250).astype(np.uint32),
            "u": u.astype(np.int8),
            "y": y.astype(np.float32),
        },
    )
    savemat("matrix.mat", {"data": np.column_stack([t, u, y])})
    savemat("wide.mat", {"data": np.vstack([t, u, y])})
    savemat("struct.mat", {"run": {"Ts": 0.25, "in": {"gain": 2}, "u": u, "y": y}})
    savemat("scope.mat", {"ScopeData": simulink(t, u=u, y=y)}, do_compression=True)
    savemat(
        "simout.mat",
        {"u": simulink(t[::3], _=u[::3]), "y": simulink(t, _=y)},
        do_compression=True,
    )
    savemat("two-rates.mat", {"t_u": t[::3], "u": u[::3], "t_y": t, "y": y})
    savemat("two-runs.mat", {"a": plain, "b": plain}, do_compression=True)


def write_numpy() -> None:
    np.save("table.npy", np.column_stack([t, u, y]))
    np.save("fortran.npy", np.asfortranarray(np.column_stack([t, u, y])).astype(">f4"))
    np.save("u.npy", u.astype(np.int16))
    np.save("y.npy", y.astype(np.float16))
    fields = np.dtype(
        [("t", "f8"), ("note", "U3"), ("u", "i2"), ("y", "f4")], align=True
    )
    np.save("records.npy", np.array(list(zip(t, ["ok"] * len(t), u, y)), dtype=fields))
    np.save("objects.npy", np.array({"u": 1}, dtype=object))
    np.savez("named.npz", t=t, u=u, y=y)
    np.savez_compressed("rate.npz", fs=4, u=u, y=y[:, None])
    np.savez_compressed(
        "dated.npz", when=np.datetime64("2024-03-01T23:59:58", "ms") + k * 250, u=u, y=y
    )


def write_excel() -> None:
    book = openpyxl.Workbook()
    book.active.title = "About"
    book.active.append(["Rig 2", 7])
    sheet = book.create_sheet("Data")
    sheet.append(["Step test, run 7"])
    sheet.append([])
    sheet.append([None, "When", "u\n(V)", "y"])
    start = datetime.datetime(2024, 3, 1, 23, 59, 58)
    for i in range(len(t)):
        sheet.append([None, start + datetime.timedelta(seconds=t[i]), u[i], y[i]])
        sheet.cell(sheet.max_row, 4).number_format = "0.0"
    book.save("dated.xlsx")

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, sign in [("First", -1), ("Second", 1)]:
        sheet = book.create_sheet(name)
        sheet.append(["t", "y", "u"])
        for i in range(len(t)):
            sheet.append([t[i], sign * y[i], u[i] if i % 3 == 0 else None])
    book.save("sheets.xlsx")


write_matlab()
write_numpy()
write_excel()
