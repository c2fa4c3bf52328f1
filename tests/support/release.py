"""What the releases wrote: see make.py in each of these folders. The default is the release of format 0001."""

import gzip
import json

from tests.support.plant import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "release"
FOLDER_0002 = FOLDER.with_name("release_0002")
PARTS = (FOLDER / "plant.toml").read_text()
PARTS_0002 = (FOLDER_0002 / "plant.toml").read_text()


def unzipped(name, folder=FOLDER):
    return gzip.decompress((folder / f"{name}.gz").read_bytes())


def expected(kind, folder=FOLDER):
    return json.loads(unzipped("expected.json", folder))[kind]


def install(url, folder=FOLDER):
    """Puts the release's database at the URL. Returns what the release showed of it."""
    if url.startswith("sqlite"):
        with open(url.removeprefix("sqlite:///"), "wb") as file:
            file.write(unzipped("sqlite.db", folder))
        return expected("sqlite", folder)
    import psycopg

    with psycopg.connect(url) as connection:
        connection.execute(unzipped("postgresql.sql", folder).decode())
    return expected("postgresql", folder)
