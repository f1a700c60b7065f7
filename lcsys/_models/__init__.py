"""The applications behind `lcsys.models`, one in each file."""
