"""A folder of part files, as Spark, Dask and DuckDB write one table."""
