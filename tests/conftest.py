"""Every test gets a real database of its own, cloned from a template."""

import fcntl
import gc
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ.pop("FORESTDB_URL", None)

import pytest

from forestdb.api.database import Database
from forestdb.db.schema import initialise
from forestdb.db.server.embedded import Cluster
from forestdb.simulation.scene import EPSG
from tests.database import TestDatabase

MEMORY = Path("/dev/shm")
# Without reference data, the tests of these subjects draw all their input, in one CRS.
DRAWN = {"quality", "stands", "structure", "terrain", "trees", "vegetation"}


@pytest.fixture(scope="session")
def data():
    """The folder of public reference data."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FORESTDB_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"no reference data at {folder}; set FORESTDB_TEST_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _spare_the_users_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        home = tmp_path_factory.mktemp("home")
        patch.setenv("FORESTDB_HOME", str(home))
        yield
    for folder in (home, home / "demo"):
        Cluster(folder).stop()


def pytest_collection_finish():
    """Else every full collection walks through all that was imported."""
    gc.freeze()
    gc.set_threshold(20_000)


@contextmanager
def _folder_in_memory():
    """Copying and dropping a database for each test is mostly work for the file system."""
    has_room = MEMORY.is_dir() and shutil.disk_usage(MEMORY).free > 6e9
    with tempfile.TemporaryDirectory(dir=MEMORY if has_room else None) as folder:
        yield Path(folder)


@pytest.fixture(scope="session")
def cluster():
    """Its databases are thrown away; tests of crashes make their own cluster."""
    with _folder_in_memory() as folder:
        cluster = Cluster(folder)
        try:
            initialise(cluster.start())
            with cluster.address().connect() as connection:
                # Loaded once for all connections, since PostGIS takes a tenth of a second.
                query = "SELECT DISTINCT probin FROM pg_proc WHERE probin ~ 'postgis|pointcloud'"
                libraries = ", ".join(f"'{name}'" for (name,) in connection.execute(query))
                connection.execute(f"ALTER SYSTEM SET shared_preload_libraries = {libraries}")
                connection.execute("ALTER SYSTEM SET fsync = off")
                connection.execute("ALTER SYSTEM SET max_wal_size = '256MB'")
            cluster.stop()
            cluster.start()
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture(scope="session")
def new_db(cluster):
    """`with new_db() as db:` for wider fixtures; `new_db(other)` copies another as it stands."""
    numbers = itertools.count()
    return lambda template=None: TestDatabase(cluster, f"test_{next(numbers)}", template)


@pytest.fixture(scope="session")
def _with_crs(new_db):
    """Setting the CRS makes every view anew, which takes longer than many a test."""
    with new_db() as database:
        database.init(f"EPSG:{EPSG}")
        yield database


@pytest.fixture
def db(new_db, request):
    is_drawn = request.path.parent.name in DRAWN and "data" not in request.fixturenames
    with new_db(request.getfixturevalue("_with_crs") if is_drawn else None) as database:
        yield database


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty `FORESTDB_HOME`, whose servers are stopped afterwards."""
    folder = tmp_path / "home"
    monkeypatch.setenv("FORESTDB_HOME", str(folder))
    yield folder
    for each in (folder, folder / "demo"):
        Cluster(each).stop()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """What `forestdb demo` leaves: its `folder`, `home`, standard output `out`, and a copy `db`.

    It runs once for all of xdist's workers. Change nothing in the folder or the database.
    """
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "shared_demo"
    shared.mkdir(exist_ok=True)
    folder, home, out = shared / "demo", shared / "home", shared / "out.txt"
    copy = tmp_path_factory.mktemp("demo") / "home"
    with (shared / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not out.exists():
            command = [sys.executable, "-m", "forestdb"]
            options = {"env": os.environ | {"FORESTDB_HOME": str(home)}, "text": True}
            try:
                said = subprocess.check_output([*command, "demo", "-o", folder], **options)
            finally:
                subprocess.check_call([*command, "db", "stop"], **options)
            out.write_text(said)
        subprocess.check_call(["cp", "-Rp", home / "demo", copy])
    try:
        with Database(home=copy) as database:
            yield SimpleNamespace(folder=folder, home=home, out=out.read_text(), db=database)
    finally:
        Cluster(copy).stop()
