"""Implicit linear systems, which run as an explicit one."""
