"""Text tables and workbooks to DataFrames."""
