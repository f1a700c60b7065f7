"""The workings of `lcsys.signals`."""
