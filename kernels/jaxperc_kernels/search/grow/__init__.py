"""The default search, `--method grow`. Begin with `pipeline.py`."""
