"""NIST's ThermoML archive."""
