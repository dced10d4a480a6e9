"""Recorded needs, sent through compiled queues at other stations."""
