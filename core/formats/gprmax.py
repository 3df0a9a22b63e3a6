"""gprMax output, through GDAL's HDF5 driver."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ..support.errors import GprError
from ..survey.model import Line, Positions, natural_order
from .raw import RawLine, Reading, checked_interval, checked_samples
from .records import read_bytes

COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: gprMax does not compress, so a field this many times the size of its file is not really there.
_MOST_COMPRESSION = 100
#: The HDF5 library is not always built for threads.
_LOCK = threading.Lock()


def read_gprmax(path: Path, reading: Reading) -> list[RawLine]:
    """A merged file gives a line for each receiver. A single run gives one line, with a trace for each."""
    if read_bytes(path, 0, len(SIGNATURE)) != SIGNATURE:
        raise GprError(
            f"{path} is not HDF5, so it is not gprMax output. Choose the .out or .h5 file that gprMax wrote."
        )
    if gdal.GetDriverByName("HDF5") is None:
        raise GprError(
            f"{path} needs GDAL's HDF5 driver, which this QGIS lacks. On Windows, add the package gdal-hdf5 in "
            "OSGeo4W Setup; elsewhere, use a full QGIS installer."
        )
    with _opened(path) as root:
        dt_ns = checked_interval(path, float(root.GetAttribute("dt").ReadAsDouble()) * 1e9)
        group = root.OpenGroup("rxs")
        receivers = {name: group.OpenGroup(name) for name in sorted(group.GetGroupNames(), key=natural_order)}
        component = _component(path, next(iter(receivers.values())), reading)
        shapes = {name: _shape(path, receiver.OpenMDArray(component)) for name, receiver in receivers.items()}
        places = np.array([_position(receiver) for receiver in receivers.values()])
        sources = root.OpenGroup("srcs") if "srcs" in root.GetGroupNames() else None
        names = sources.GetGroupNames() if sources else []
        source = _position(sources.OpenGroup(names[0])) if sources and len(names) == 1 else np.full(3, np.nan)
    reading.assume(path.name, "time zero is the start of the simulation, not the peak of the source.")
    samples = checked_samples(path, min(shape[0] for shape in shapes.values()))
    if all(shape == (samples,) for shape in shapes.values()):
        distance_m, offset_m = (np.linalg.norm(places - origin, axis=1) for origin in (places[0], source))
        offset_m = offset_m if offset_m.any() else offset_m * np.nan
        at = Positions.of(len(shapes), distance_m=distance_m, offset_m=offset_m)
        read = partial(_single_run, path, list(shapes), component)
        return [RawLine(Line(path.stem, samples, dt_ns, at), read, "gprMax")]
    raws = []
    for name, shape in shapes.items():
        title = path.stem if len(shapes) == 1 else f"{path.stem}_{name}"
        line = Line(title, shape[0], dt_ns, Positions.of(int(np.prod(shape[1:]))))
        raws.append(RawLine(line, partial(_merged, path, name, component), "gprMax"))
    return raws


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The root group. GDAL answers None for what is missing, or raises, as the host application has set it."""
    with _LOCK:
        gdal.PushErrorHandler("CPLQuietErrorHandler")
        try:
            dataset = gdal.OpenEx(str(path), gdal.OF_MULTIDIM_RASTER, allowed_drivers=["HDF5"])
            yield dataset.GetRootGroup()
        except (RuntimeError, AttributeError, TypeError, ValueError, StopIteration) as error:
            raise GprError(
                f"{path} is damaged, or is not gprMax output: it needs the attribute 'dt' and fields under 'rxs'. "
                "Run the model again, with a receiver."
            ) from error
        finally:
            gdal.PopErrorHandler()


def _shape(path: Path, array: Any) -> tuple[int, ...]:
    shape = tuple(int(dimension.GetSize()) for dimension in array.GetDimensions())
    if len(shape) not in (1, 2) or not 0 < 4 * np.prod(shape, dtype=float) <= _MOST_COMPRESSION * path.stat().st_size:
        raise GprError(f"{path} claims a field of shape {shape}, which it cannot hold. Run the model again.")
    checked_samples(path, shape[0])
    return shape


def _position(group: Any) -> np.ndarray:
    found = [attribute.ReadAsDoubleArray() for attribute in group.GetAttributes() if attribute.GetName() == "Position"]
    return np.array(found[0]) if found and len(found[0]) == 3 else np.full(3, np.nan)


def _component(path: Path, receiver: Any, reading: Reading) -> str:
    stored = [name for name in COMPONENTS if name in receiver.GetMDArrayNames()]
    if not stored or reading.component not in (None, *stored):
        raise GprError(
            f"{path} has no field {reading.component or 'of E or H'}; it holds {', '.join(stored) or 'none'}. "
            "Choose another component, or run the model again with that output."
        )
    if reading.component:
        return reading.component

    def peak(name: str) -> float:
        array = receiver.OpenMDArray(name)
        _shape(path, array)
        return float(np.abs(np.nan_to_num(_traces(array, 0, 1))).max())

    strongest = max([name for name in stored if name[0] == stored[0][0]], key=peak)
    reading.assume(path.name, f"the field {strongest} is read, as the strongest.")
    return strongest


def _traces(array: Any, start: int, stop: int) -> np.ndarray:
    samples, *others = (dimension.GetSize() for dimension in array.GetDimensions())
    first, count = [0, start][: 1 + len(others)], [samples, stop - start][: 1 + len(others)]
    data = array.Read(first, count, buffer_datatype=gdal.ExtendedDataType.Create(gdal.GDT_Float32))
    return np.frombuffer(data, np.float32).reshape(samples, stop - start).T


def _merged(path: Path, receiver: str, component: str, start: int, stop: int) -> np.ndarray:
    with _opened(path) as root:
        return np.ascontiguousarray(_traces(root.OpenMDArrayFromFullname(f"/rxs/{receiver}/{component}"), start, stop))


def _single_run(path: Path, receivers: Sequence[str], component: str, start: int, stop: int) -> np.ndarray:
    with _opened(path) as root:
        arrays = (root.OpenMDArrayFromFullname(f"/rxs/{name}/{component}") for name in receivers[start:stop])
        return np.concatenate([_traces(array, 0, 1) for array in arrays])
