"""OpenDSS feeders: the script, the circuit that it builds, and its balanced equivalent."""
