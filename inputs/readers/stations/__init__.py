"""Lists of the charging stations that are already there."""
