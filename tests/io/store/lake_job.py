"""Delta and Iceberg, in a JVM of their own that has both JARs: python -m tests.io.store.lake_job FOLDER."""

import sys
from pathlib import Path

from tests.io.readers.support import columns, read
from tests.io.store.answers import answer, assert_same, documented_read, on_executors
from tests.io.store.test_catalog import check_nights
from tscm_spark import Result, load_result, mine
from tscm_spark.io.readers import packages_for, read_graph
from tscm_spark.io.readers.lakes import lake_package
from tscm_spark.io.store import lake_copies, publish, tables
from tscm_spark.settings.graph import GraphSettings
from tscm_spark.settings.output import LAKE_FORMATS
from tscm_spark.settings.reading import ReadingSettings
from tscm_spark.spark import start_session


def catalogs(spark):
    return spark.sql("SET").where("key like 'spark.sql.catalog.%'").collect()


def check_writing(spark, lake, out):
    settings = catalogs(spark)
    result = Result(on_executors(answer([-1, 2, 9007199254740993], mark="old"), spark))
    result.write(out, spark=spark, format=lake)
    assert catalogs(spark) == settings
    assert_same(load_result(out), result)
    assert sorted(path.name for path in (out / lake).iterdir()) == sorted(answer().tables)

    # A later run, with ids of another type, replaces one table and then fails.
    try:
        with publish.publishing(out, "result", 1, True, spark) as run:
            lake_copies.write({"members": tables.typed(answer().tables)["members"]}, run, lake, spark)
            raise TimeoutError
    except TimeoutError:
        pass

    def latest(name):
        return spark.read.format(lake).load(str(out / lake / name))

    assert sorted(row.id for row in latest("members").collect()) == ["ann", "bob", "cy"]
    assert sorted(row.id for row in documented_read(spark, out, lake).collect()) == [-1, 2, 9007199254740993]
    assert latest("exemplars").dtypes == [("id", "bigint"), ("label", "string")]
    assert latest("outliers").first()["attributes"] == ["work", "likes=x"]

    # As input, a table gives its current rows, not those of the replaced files that its folder still holds.
    edges, nodes = out / lake / "edges", out / lake / "members"
    assert packages_for(edges, nodes) == [lake_package(lake)]
    graph = read_graph(edges, f"{lake}:{nodes}", ReadingSettings(), GraphSettings(), spark)
    assert sorted((row.src, row.dst) for row in graph.edges.collect()) == [(-1, 2), (2, 9007199254740993)]
    assert sorted(row.id for row in graph.nodes.collect()) == ["ann", "bob", "cy"]
    print(lake, "is written")


def check_catalog(spark, place, format):
    check_nights(spark, place, format)
    provider = spark.sql(f"DESCRIBE EXTENDED {place[6:]}_members").where("col_name = 'Provider'").first()[1]
    print(provider, "is a catalog's")


def check_reading(spark, name, folder):
    """The table's folder still holds the row that was replaced."""
    spark.sql(f"INSERT OVERWRITE {name} SELECT 9007199254740993 AS id, array('new') AS tags")
    assert len(list(folder.rglob("part-*.parquet")) + list(folder.glob("data/*.parquet"))) == 2
    assert len(packages_for(folder)) == 1
    for source in (folder, f"table:{name}"):
        assert columns(read(nodes=source, spark=spark).nodes) == {"id": [9007199254740993], "tags": [["new"]]}
    check_snapshot(spark, name, folder)
    print(folder.name, "is read")


def check_snapshot(spark, name, folder):
    """Frames that were opened before a commit do not see it, though nothing is cached."""
    before = [read(nodes=source, spark=spark) for source in (folder, f"table:{name}", name)]
    spark.sql(f"INSERT OVERWRITE {name} SELECT id, array('later') AS tags FROM range(2)")
    for each in before:
        (version,) = each.snapshots.values()
        assert (columns(each.nodes)["tags"], each.warnings) == ([["new"]], [])
        assert spark.sql(f"SELECT tags FROM {name} VERSION AS OF {version}").first()[0] == ["new"]

    spark.sql(f"ALTER TABLE {name} ADD COLUMN age INT")
    altered = read(nodes=f"table:{name}", spark=spark)
    assert "age" in altered.nodes.columns
    assert len(altered.snapshots) + len(altered.warnings) == 1


def check_summary(spark, name):
    spark.sql(f"INSERT OVERWRITE {name} SELECT id, NULL AS tags, 30 + id AS age FROM range(2)")
    links = spark.sql("SELECT 0L AS src, 1L AS dst")
    result = mine(links, f"table:{name}", [0, 1], ignore=["tags"], label_propagation="dataframe")
    assert result.summary["snapshots"] == {name: spark.table(f"{name}.refs").first()["snapshot_id"]}
    print("the summary has the snapshot")


def main(root):
    conf = {
        "spark.driver.memory": "1g",
        "spark.sql.warehouse.dir": str(root / "warehouse"),
        "spark.sql.shuffle.partitions": "1",
        "spark.databricks.delta.snapshotPartitions": "1",
        "spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.lake.type": "hadoop",
        "spark.sql.catalog.lake.warehouse": str(root),
    }
    spark = start_session(conf, packages_for("delta:x", "iceberg:x"), graphframes=False)
    # Writing goes first, as reading an Iceberg path adds a catalog that would hide one added by a write.
    for lake in LAKE_FORMATS:
        check_writing(spark, lake, root / f"{lake} out")
    old = "AS SELECT 1L AS id, array('old') AS tags"
    spark.sql(f"CREATE TABLE people USING delta LOCATION '{root}/delta' {old}")
    check_reading(spark, "people", root / "delta")
    spark.sql(f"CREATE TABLE lake.db.iceberg USING iceberg {old}")
    check_reading(spark, "lake.db.iceberg", root / "db" / "iceberg")
    check_summary(spark, "lake.db.iceberg")
    check_catalog(spark, "table:default.nightly", "delta")
    check_catalog(spark, "table:lake.new.nightly", "parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
