"""The report: one HTML page with a fit's tables and figures."""
