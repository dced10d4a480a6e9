"""Many runs or plans side by side."""
