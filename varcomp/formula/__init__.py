"""The expression language: parsing, steps and derivatives."""
