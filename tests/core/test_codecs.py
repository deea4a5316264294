import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from forestdb.db.echoes.attributes import Attribute
from forestdb.db.echoes.dimensions import Dimension
from forestdb.db.echoes.formats import register_format
from forestdb.db.echoes.patch_codec import PatchReader, encode_patch
from forestdb.db.rasters.codec import decode_raster, encode_raster
from forestdb.methods.grid import Box, Grid, Raster

TYPES = ["int32", "int32", "uint8", "int8", "uint16", "int16", "uint32", "int64", "float64"]
seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def server(new_db):
    with new_db() as db:
        db.init("EPSG:25832")
        yield db


@st.composite
def columns(draw):
    count, found = draw(st.integers(1, 300)), []
    for dtype in TYPES:
        # The server passes 64-bit integers through a double.
        limits = {"min_value": -(2**53), "max_value": 2**53} if dtype == "int64" else {}
        limits |= {"allow_nan": False, "allow_infinity": False} if dtype == "float64" else {}
        found.append(draw(arrays(dtype, count, elements=limits)))
    return found


def _pcid(db):
    names = ["X", "Y", *(f"d{n}" for n in range(len(TYPES) - 2))]
    return register_format(db.connection, list(map(Dimension, names, TYPES))).pcid


@seeded
@given(columns())
def test_the_server_reads_our_patches_as_we_do(server, values):
    data = encode_patch(_pcid(server), values)
    rows = server.column("SELECT PC_Get(PC_Explode(%s::pcpatch))", (data.hex(),))
    reader = PatchReader(data, TYPES)
    for at, column in enumerate(values):
        assert np.array_equal(reader.column(at), column)
        assert np.array_equal(np.array(rows)[:, at], column)


@pytest.mark.parametrize("count", [1, 7, 64, 255, 256, 511, 1000])
@pytest.mark.parametrize("kind", ["constant", "runs", "1 bit", "5 bits", "13 bits", "negative"])
def test_columns_that_pack_well_are_whole_for_the_server_too(server, kind, count):
    random = np.random.default_rng(count)
    column = {
        "constant": np.full(count, 7),
        "runs": np.arange(count) // 300,
        "1 bit": random.integers(2, 4, count),
        "5 bits": random.integers(64, 96, count),
        "13 bits": random.integers(2**20, 2**20 + 2**13, count),
        "negative": random.integers(-100, -1, count),
    }[kind]
    values = [column.astype(dtype) for dtype in TYPES]
    data = encode_patch(_pcid(server), values)
    exploded, one_by_one, least = (
        np.array(server.column(f"SELECT {what} FROM CAST(%s AS pcpatch) p", (data.hex(),)), float)
        for what in (
            "PC_Get(PC_Explode(p))",
            "PC_Get(PC_PointN(p, generate_series(1, PC_NumPoints(p))))",
            "PC_Get(PC_PatchMin(p))",
        )
    )
    reader = PatchReader(data, TYPES)
    ours = np.column_stack([reader.column(at) for at in range(len(TYPES))])
    for found in (exploded, one_by_one, ours):
        assert np.array_equal(found, np.column_stack(values))
    assert np.array_equal(least[0], ours.min(axis=0))


def test_coordinates_take_only_the_bits_that_vary_and_flags_next_to_nothing():
    x = np.random.default_rng(0).integers(2**20, 2**20 + 2**12, 8000, np.int32)
    assert len(encode_patch(1, [x])) < 8000 * 12 / 8 + 40
    assert len(encode_patch(1, [np.zeros(8000, np.uint8)])) < 100


@pytest.mark.parametrize("encoding", ["rle", "sigbits", "zlib", "auto", None])
def test_we_read_every_encoding_that_the_server_writes(server, encoding):
    random = np.random.default_rng(1)
    values = [random.integers(64, 100, 500).astype(dtype) for dtype in TYPES]
    values[-1] = random.uniform(1e5, 1e9, 500)
    how = ",".join([encoding or ""] * len(TYPES))
    rewritten = f"PC_Compress(p, 'dimensional', '{how}')" if encoding else "PC_Uncompress(p)"
    text = server.one(
        f"SELECT {rewritten} FROM PC_Uncompress(%s::pcpatch) p",
        (encode_patch(_pcid(server), values).hex(),),
    )
    reader = PatchReader(bytes.fromhex(text), TYPES)
    assert all(np.array_equal(reader.column(at), column) for at, column in enumerate(values))


@seeded
@given(
    st.sampled_from(["uint8", "int16", "uint16", "int32", "float32"]).flatmap(
        lambda dtype: arrays(
            dtype,
            array_shapes(min_dims=2, max_dims=2, max_side=9),
            elements=st.floats(-1000, 1000, width=32) | st.just(np.nan)
            if dtype == "float32"
            else None,
        )
    ),
    st.sampled_from([0.25, 0.3, 1.0, 20.0]),
)
def test_the_server_reads_our_rasters_as_we_do(server, values, cell_m):
    raster = Raster(Grid(cell_m, 12_345, -678, *values.shape[::-1]), values)
    dumped, left, top, back = server.one(
        "SELECT ST_DumpValues(r, 1), ST_UpperLeftX(r), ST_UpperLeftY(r), ST_AsBinary(r)"
        " FROM ST_RastFromWKB(%s) r",
        (encode_raster(raster, 25832),),
    )
    expected = np.where(raster.known, values, np.nan)
    assert np.array_equal(np.array(dumped, float), expected, equal_nan=True)
    assert (left, top) == (raster.grid.box.xmin, raster.grid.box.ymax)
    assert decode_raster(back).grid == raster.grid
    assert np.array_equal(decode_raster(back).values, values, equal_nan=True)


def test_a_value_that_does_not_fit_its_attribute_is_unknown_not_clipped():
    height = Attribute("height_m", "int16", 0.01)
    back = height.decode(height.encode(np.array([12.344, -3.0, 400.0, np.nan])), None)
    assert back == pytest.approx([12.34, -3.0, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize("cell_m", [0.3, 0.75, 1.0, 7.0])
def test_adjoining_boxes_share_no_cell_and_leave_none_out(cell_m):
    west, east = (Grid.within(Box(x, 0, x + 200, 200), cell_m) for x in (500_000, 500_200))
    assert west.west + west.columns == east.west
