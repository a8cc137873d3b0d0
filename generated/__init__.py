"""Stand-alone code for the library models. Refresh it with `make generated`; never edit it."""
