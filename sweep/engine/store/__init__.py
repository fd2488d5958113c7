"""The cube as a Zarr store, in a folder or on S3. docs/store.md gives the format."""
