"""Files to DataFrames and back. Any layer may use this one."""
