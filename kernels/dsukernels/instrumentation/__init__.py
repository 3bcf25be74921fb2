"""Instrumentation: the counters and the access trace that the untimed builds keep."""
