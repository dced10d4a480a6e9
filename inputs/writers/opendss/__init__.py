"""Commands of OpenDSS that add a plan to a feeder. The check runs the same that users get."""
