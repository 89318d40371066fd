"""The default search on a network of any size: cut windows out of it, and search those."""
