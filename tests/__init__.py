"""The tests. This is a package so that no installed package named `tests` can hide its shared modules."""
