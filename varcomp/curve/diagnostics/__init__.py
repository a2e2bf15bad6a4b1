"""How the measurements lie about a curve."""
