"""Task files: their schema, their loader and the catalog of bundled tasks."""
