"""Compiles tf_ops/ for setup.py and for the native tests. It is not installed."""
