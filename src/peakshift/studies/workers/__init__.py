"""The processes that do a study's runs, here or on a Dask cluster."""
