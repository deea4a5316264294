"""A database with shorthands for tests."""

import io
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from forestdb.api.database import Database
from forestdb.cli.main import invoke


class Said(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def errors(self):
        return [line for line in self.err.splitlines() if line.startswith("error:")]


def cli(*arguments, code=0):
    """Run a command line in this process. It must exit with `code`, unless that is None."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        exited = invoke([str(argument) for argument in arguments])
    said = Said(exited, out.buffer.getvalue().decode(), err.getvalue())
    assert code is None or exited == code, said
    return said


class TestDatabase(Database):
    __test__ = False

    def __init__(self, cluster, name, template=None):
        self._server, self.name = cluster.address("postgres"), name
        if template:
            template.close()
        with self._server.connect() as connection:
            source = template.name if template else "forestdb"
            strategy = " STRATEGY FILE_COPY" * (connection.info.server_version >= 150000)
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {source}{strategy}")
        super().__init__(cluster.address(name).url)

    def __exit__(self, *_):
        self.close()
        with self._server.connect() as connection:
            connection.execute(f"DROP DATABASE {self.name} (FORCE)")

    def load_flight(self, *arguments, workers=1, **options):
        return super().load_flight(*arguments, workers=workers, **options)

    def process(self, *arguments, workers=1, **options):
        return super().process(*arguments, workers=workers, **options)

    def cli(self, *arguments, code=0):
        return cli("--database", self.address.url, *arguments, code=code)

    def url_of(self, user, role=None):
        """For a user of that group role. Users belong to the server, so one may be there."""
        if not self.one("SELECT to_regrole(%s)", (user,)):
            self.connection.execute(f"CREATE ROLE {user} LOGIN" + f" IN ROLE {role}" * bool(role))
        return self.address.url.replace("//forestdb@", f"//{user}@")

    def rows(self, query, parameters=None):
        return self.connection.execute(query, parameters).fetchall()

    def column(self, query, parameters=None):
        return [value for (value,) in self.rows(query, parameters)]

    def one(self, query, parameters=None):
        """The only row; or its value, if it has only one."""
        [row] = self.rows(query, parameters)
        return row[0] if len(row) == 1 else row
